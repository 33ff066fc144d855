"""What a controller is shown of a crowd that is not a `Simulation`."""

import math
import reprlib
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herding.errors import HerdingError
from herding.model.points import as_sheep
from herding.model.system import State, System
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats, real_array


@dataclass(frozen=True, init=False, eq=False)
class Observation:
    """N sheep and M dogs at one time, for a `herding.controller` to answer.

    The arrays are kept as read-only copies.

    Parameters
    ----------
    positions : array_like, shape (N, 2)
        The sheep's positions.
    velocities : array_like, shape (N, 2), optional
        The sheep's velocities. Without them the sheep are at rest.
    dogs : array_like, shape (M, 2)
        The dogs' positions.
    time : float
        The time since the start, which must lie before the experiment's horizon.

    Examples
    --------
    >>> seen = Observation(positions=[[0, 0], [5, 1]], dogs=[[-9, 0]], time=0)
    >>> controller(Experiment(dogs={"positions": seen.dogs}))(seen)
    """

    positions: Floats
    velocities: Floats
    dogs: Floats
    time: float

    def __init__(
        self,
        *,
        positions: ArrayLike,
        velocities: ArrayLike | None = None,
        dogs: ArrayLike,
        time: float,
    ) -> None:
        x = _pairs(positions, "positions", "x and y for each sheep")
        given = np.zeros(x.shape) if velocities is None else velocities
        v = _pairs(given, "velocities", "vx and vy for each sheep")
        if v.shape != x.shape:
            raise HerdingError(
                f"The observation has {len(x)} positions and {len(v)} velocities. Give each sheep "
                "one of both."
            )
        if not (isinstance(time, Real) and 0 <= float(time) < math.inf):
            raise HerdingError(
                f"The observation's time is {reprlib.repr(time)}. Give a number from 0 on."
            )
        places = _pairs(dogs, "dogs", "x and y for each dog")
        vars(self).update(positions=x, velocities=v, dogs=places, time=float(time))


def _pairs(given: Any, name: str, meaning: str) -> Floats:
    """Return a read-only copy of some rows of two finite numbers, or raise `HerdingError`."""
    if (array := real_array(given)) is None:
        problem = f"are {reprlib.repr(given)}"
    elif array.shape[1:] != (2,) or not len(array):
        problem = f"have the shape {array.shape}"
    elif not (are_finite := np.isfinite(array)).all():
        problem = f"have {array[~are_finite][0]} in row {are_finite.all(axis=1).argmin()}"
    else:
        pairs = np.array(array, float, order="C")
        pairs.flags.writeable = False
        return pairs
    raise HerdingError(
        f"The observation's {name} {problem}. Give a row of two finite numbers, {meaning}."
    )


class Foreseen(Observation):
    """A moment on the planner's model, with the members that a `Simulation` has to read.

    `positions` and `velocities` are those of the model's sheep, or of its grid's dense cells. Each
    stands for the share of the crowd in `masses`.
    """

    done = False

    def __init__(self, experiment: Experiment, system: System, state: State) -> None:
        crowd = system.points(state, with_momenta=True)
        sheep = as_sheep(crowd)
        super().__init__(
            positions=sheep.x.T, velocities=sheep.v.T, dogs=crowd.dogs, time=crowd.time
        )
        moments = {"mean": crowd.mean, "variance": crowd.variance, "masses": sheep.masses.copy()}
        vars(self).update(moments, experiment=experiment, _frame=lambda: system.frame(state))

    def __getattr__(self, name: str) -> Any:
        if name == "density" and name in (frame := vars(self)["_frame"]()):
            return frame[name].copy()
        cure = "Set controller.model to a grid" if name == "density" else "Do without it"
        raise MissingMember(
            f"A first guess plays on the planner's model, which has no {name}. {cure}, or use "
            "positions, velocities, masses, mean, variance, dogs, time and experiment."
        )


class MissingMember(HerdingError, AttributeError):
    """An error for a member that this kind of crowd lacks, which `hasattr` can test for."""

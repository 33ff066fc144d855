"""What a controller is told of a crowd that is not our simulation."""

import math
import reprlib
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from herding.failure import HerdingError
from herding.machine.arrays import Floats, real_array


@dataclass(frozen=True, init=False, eq=False)
class Observation:
    """N sheep and M dogs at one time, for a `herding.controller` to answer.

    `positions` and `velocities` have the shape (N, 2), and `dogs` has the dogs' positions, (M, 2).
    Without `velocities` the sheep are at rest. The arrays are kept as read-only copies.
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
        if (v := _pairs(given, "velocities", "vx and vy for each sheep")).shape != x.shape:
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
        (pairs := np.array(array, float, order="C")).flags.writeable = False
        return pairs
    raise HerdingError(
        f"The observation's {name} {problem}. Give a row of two finite numbers, {meaning}."
    )

"""What the controller and the run file need of a system. Particles and mean field both give it."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple, Protocol

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.cost import Change, Cost, Moments

NOT_FINITE = (
    "The state or its cost is no longer finite. "
    "Shorten time.step, or look for an extreme value under crowd, dogs and cost."
)


class State(NamedTuple):
    crowd: Any  # the system's own
    dogs: Floats  # (M, 2)
    moments: Moments


class Costate(NamedTuple):
    """The derivatives of all later cost in a state's crowd and dogs."""

    crowd: Any
    dogs: Floats


class Slice(Protocol):
    """One time step from a fixed state, as a function of the control, (M, 2).

    Its cost is the crowd's cost L, averaged over the step. The controller adds J3.
    """

    def advance(self, control: Floats) -> State:
        """The state at the end of the slice."""

    def cost(self, control: Floats) -> float:
        """The slice's cost."""

    def cost_change(self, old: Floats, new: Floats) -> Change:
        """The cost under `new` less the cost under `old`."""

    def pull_back(self, control: Floats, later: Costate | None) -> tuple[Costate, Floats]:
        """The full adjoint: the exact transpose of the step.

        From the costate at the slice's end (None if no cost follows), the costate at its start
        and the gradient in the control of this slice's cost plus all later slices' costs.
        """

    def shortcut_gradient(self, control: Floats) -> Floats:
        """The gradient of `pull_back(control, None)`, without the terms that vanish in it."""


class System(Protocol):
    start: State
    cost: Cost
    coordinates: Mapping[str, Floats]  # of the axes that only this system's frames have

    def slice_from(self, state: State) -> Slice:
        """The time step that starts at `state`."""

    def doubts(self, width: float) -> Iterable[str]:
        """What this system cannot resolve in a crowd so wide, each with its cure."""

    def diagnostics(self, state: State) -> Mapping[str, float]:
        """Measures of numerical health, kept at every step."""

    def frame(self, state: State) -> Mapping[str, Floats]:
        """The whole crowd, kept at some steps."""


def require_finite(*values: Floats | float) -> None:
    if not all(np.isfinite(value).all() for value in values):
        raise HerdingError(NOT_FINITE)

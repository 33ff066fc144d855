"""What the controllers and the run file need of a system. Particles and mean field both give it."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.points import Points
from herding.model.sample import Sample

NOT_FINITE = (
    "The state or its cost is no longer finite. "
    "Shorten time.step, or look for an extreme value under crowd, dogs and cost."
)


class StepError(NamedTuple):
    """An estimate of the error that the time step has caused in the sheep's velocities."""

    latest: float = 0.0  # of the last step, as a share of `speed`
    total: float = 0.0  # of all steps so far, likewise
    speed: float = 0.0  # the largest root mean square of the sheep's speeds so far


class State(NamedTuple):
    crowd: Any  # the system's own
    dogs: Floats  # (M, 2)
    step: int = 0  # how many were taken
    error: StepError = StepError()  # particles only


class Costate(NamedTuple):
    """The derivatives of all later cost in a state's crowd and dogs."""

    crowd: Any
    dogs: Floats


class Change(NamedTuple):
    """A difference of costs, and how much of it may be round-off."""

    value: float
    round_off: float


class Slice(Protocol):
    """One time step from a fixed state, as a function of the control, (M, 2).

    Its cost is the crowd's cost L, averaged over the step. The controller adds J3.
    """

    start: State

    def advance(self, control: Floats) -> State:
        """The state at the end of the slice."""

    def cost(self, control: Floats) -> float:
        """The slice's cost."""

    def cost_change(self, old: Floats, new: Floats) -> Change:
        """The cost under `new` less the cost under `old`.

        They differ in about their twelfth digit, so they are not subtracted. The change is the
        cost's gradient halfway, times the difference of the two moves of the crowd.
        """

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
    is_noisy: bool  # if so, a run departs from what its slices foresee

    def slice_from(self, state: State, with_noise: bool = False) -> Slice:
        """The time step that starts at `state`. No controller may ask for it `with_noise`."""

    def real_end(self, slice_: Slice, control: Floats) -> State:
        """Return the end of a slice that a controller has seen, with the noise that it has not."""

    def costate_of(self, state: State, gradient: Floats) -> Costate:
        """From what `Cost.gradient` gives for its points."""

    def size(self, state: State) -> int:
        """How many numbers it holds."""

    def points(self, state: State) -> Points:
        """The crowd as the terms see it."""

    def sample(self, state: State) -> Sample:
        """The crowd with its velocities."""

    def diagnostics(self, state: State, before: State) -> Mapping[str, float]:
        """Measures of numerical health. Raises `HerdingError` if the step cannot be trusted."""

    def frame(self, state: State) -> Mapping[str, Floats]:
        """The whole crowd, kept at some steps."""


def require_finite(*values: Floats | float) -> None:
    for value in values:
        if isinstance(value, float):
            is_finite = math.isfinite(value)
        else:
            is_finite = 0 not in np.isfinite(value).tobytes()  # which is far quicker than `all`
        if not is_finite:
            raise HerdingError(NOT_FINITE)


Result = TypeVar("Result")
Method = Callable[[Any, Floats], Result]


def remembered(count: int) -> Callable[[Method[Result]], Method[Result]]:
    """For a slice's method: keep its results for the last `count` controls."""

    def decorate(method: Method[Result]) -> Method[Result]:
        name = f"{method.__name__}_results"

        def recall(self: Any, control: Floats) -> Result:
            known, key = self.__dict__.setdefault(name, {}), control.tobytes()
            result: Result = known.pop(key) if key in known else method(self, control)
            known[key] = result
            if len(known) > count:
                del known[next(iter(known))]
            return result

        return recall

    return decorate

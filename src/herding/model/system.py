"""What the controllers and the run file need of a system. Particles and mean field both give it.

A system takes steps along a given path of the dogs, or under controls that a `Chooser` picks one by
one. Either way the result is a `Trajectory`.

A `Trial` is the paper's problem on one time slice: one step's cost as a function of its control.
It is the general way, in Python. Where the cost sees only the sheep's places, the control reaches
it along a single path, and each system has a *shortcut* that needs no whole step for a trial.
"""

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from herding._compiled.callbacks import Callbacks
from herding.errors import HerdingError
from herding.model.dogs import Dogs
from herding.model.points import CELLS, Gradient, Points, Sample
from herding.model.terms import Cost
from herding.utils.arrays import Floats

NOT_FINITE = (
    "The state or its cost is no longer finite. "
    "Shorten time.step, or look for an extreme value under crowd, dogs and cost."
)
MAX_ERROR = 0.003  # of `Trajectory.estimate_errors`, for a run to end well within 1 %

Costate = Any  # the derivatives of all later cost in a state's crowd, in its system's own form

_BLUR = 4 * np.finfo(float).eps  # the relative round-off of a position or a mass


class StepTooLong(HerdingError):
    """A step cannot be trusted, and more substeps would mend that."""


class StepError(NamedTuple):
    """What the estimate of the time steps' error remembers of the steps so far."""

    of_sheep: Floats = np.empty(0)  # (N,): each sheep's summed squared errors; or empty for zeros
    of_crowd: float = 0.0  # the relative error that all the crowd shares
    # The scales by which the errors in the sheep's velocities, or else positions, are measured.
    size: float = 0.0  # their largest root mean square so far
    spread: float = 0.0  # their largest standard deviation so far
    noise_variance: float = 0.0  # what the noise has given them

    def cleared(self) -> "StepError":
        """Return this without the errors so far, to judge a new number of substeps by itself."""
        return self._replace(of_sheep=np.empty(0), of_crowd=0.0)


class State(NamedTuple):
    """The crowd and the dogs. No array of a state is ever changed."""

    crowd: Any  # in its system's own form
    dogs: Floats  # (M, 2)
    step: int = 0  # how many were taken
    error: StepError = StepError()
    substeps: int = 1  # of the last step. The next has at least as many


def require_finite(*values: Floats | float) -> None:
    """Raise `HerdingError` unless all these numbers and arrays are finite."""
    for value in values:
        # A sum is not finite if any of its terms is not, and for a small array it is found sooner.
        if not math.isfinite(
            np.add.reduce(value, None) if isinstance(value, np.ndarray) else value
        ):
            raise HerdingError(NOT_FINITE)


class Chooser(Protocol):
    """A rule that picks a step's control from that step's cost alone."""

    full_adjoint: bool  # whether it asks for the gradient without any shortcut
    chooses: Callbacks  # which call `choose`

    def choose(
        self, linearise: Any, compare: Any, slice_: Any, control: Floats, step_size: Floats
    ) -> None:
        """Replace the last step's `control`, (2M,), by this step's, and note `step_size[0]`.

        It is `@compiled`, and learns of the cost, without J3, through two callbacks.
        `linearise(slice_, control, gradient)` makes a control the current one, and writes the
        gradient there. `compare(slice_, control, change)` writes how much more a control costs than
        the current one, and how much of that may be round-off. The step size is 0 if the current
        control is chosen, and otherwise the control is that of the last comparison.
        """


class Steering(NamedTuple):
    """What a `Chooser` has picked for H steps."""

    controls: Floats  # (H, M, 2)
    step_sizes: Floats  # (H,)
    steps: "Trajectory | None"


class System(Protocol):
    start: State
    cost: Cost
    dogs: Dogs
    coordinates: Mapping[str, Floats]  # of the axes that only this system's frames have
    is_noisy: bool  # if so, a run departs from what a controller foresees

    def integrate(self, start: State, path: Floats, as_run: bool = False) -> "Trajectory":
        """Take steps along the dogs' path: all of them, or the first few.

        Steps `as_run` are those of the real run. They have its noise, which no plan may see.
        """

    def divided(self, substeps: int) -> "System":
        """Return the system whose steps are this one's substeps, with the cost `of_substep`."""

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, as_run: bool
    ) -> Steering:
        """Take up to `most` steps, each under the control that a chooser picks for it.

        `last` is the control before them. The chooser never sees the noise. If `most` is 0, one
        control is picked and no step is taken.
        """

    def steps_at_once(self, state: State) -> int:
        """Return the most steps that one trajectory should take, to stay small and short."""

    def size(self, state: State) -> int:
        """Return how many numbers a state holds."""

    def points(self, state: State, with_momenta: bool = False) -> Points:
        """Return the crowd as the terms see it. A grid's cells have momenta only on request."""

    def sample(self, state: State) -> Sample:
        """Return the crowd with its velocities."""

    def diagnostics(self, state: State) -> Mapping[str, float]:
        """Return a state's measures of numerical health, for the run file."""

    def frame(self, state: State) -> Mapping[str, Floats]:
        """Return the whole crowd, as the run file keeps it at some steps."""


class Trajectory(ABC):
    """Some steps that a system has taken, with all that their adjoint needs.

    Its cost is the sum of each step's mean of L. If it ends at the horizon, the final cost counts
    too, as w T L(T)/τ. The controller adds J3.
    """

    errors: Floats = np.empty(0)  # (H,), once `estimate_errors` has found them

    def __init__(self, system: System, start: State, path: Floats) -> None:
        self.system, self.start, self.path = system, start, path

    @cached_property
    def end(self) -> State:
        return self.state(len(self.path))

    def estimate_errors(self) -> Floats:
        """Return the relative error that the steps' length has caused, after each step.

        The state at the `end` then remembers what the next steps' estimate needs.
        """
        self.errors, memory = self._errors()
        self.end = self.end._replace(error=memory)
        return self.errors

    def check(self) -> None:  # noqa: B027
        """Raise `HerdingError` if something has happened in the steps that must not."""

    def cost(self) -> float:
        """Return the trajectory's cost."""
        weight, running = final_weight(self.system, self.end.step), self._running_cost()
        if not weight:
            return running
        return running + weight * self.system.cost.of_crowd(self.system.points(self.end))

    def pull_back(self, later: Costate | None) -> tuple[Costate, Floats]:
        """Run the adjoint, which is the exact transpose of the steps.

        From the costate at the end, or None if no step follows, return the costate at the start
        and the gradient in the dogs' path of this and all later cost.
        """
        by_path = np.zeros(self.path.shape)
        if weight := final_weight(self.system, self.end.step):
            gradient = self.system.cost.gradient(self.system.points(self.end), weight)
            later, by_path[-1, -1] = self._costate_of(gradient), gradient.dogs
        return self._adjoint(later, by_path), by_path

    def quadrature(self) -> Iterator[tuple[float, Points]]:
        """Yield the weights and crowds whose weighted sum of L is the cost."""
        yield from self._nodes()
        if weight := final_weight(self.system, self.end.step):
            yield weight, self.system.points(self.end)

    def state(self, steps: int) -> State:
        """Return the state after so many of the steps, from 1 on."""
        start, dogs = self.start, self.path[steps - 1, -1]
        return State(
            self._crowd_after(steps), dogs, start.step + steps, start.error, start.substeps
        )

    def states(self) -> Iterator[State]:
        """Yield the state after each step."""
        return map(self.state, range(1, len(self.path) + 1))

    @abstractmethod
    def _crowd_after(self, steps: int) -> Any:
        """Return the crowd after so many of the steps, in its system's own form."""

    @abstractmethod
    def measures(self) -> Floats:
        """Return `Cost.measure` of the crowd after each step, as rows."""

    def _errors(self) -> tuple[Floats, StepError]:
        """Return the errors of `estimate_errors`, and what the end should remember."""
        raise NotImplementedError

    @abstractmethod
    def _running_cost(self) -> float:
        """Return the cost without the final one."""

    @abstractmethod
    def _nodes(self) -> Iterator[tuple[float, Points]]:
        """Yield the quadrature of `_running_cost`."""

    @abstractmethod
    def _costate_of(self, gradient: Gradient) -> Costate:
        """Return the costate at the end, from a gradient in that state's points."""

    @abstractmethod
    def _adjoint(self, later: Costate | None, by_path: Floats) -> Costate:
        """Do the work of `pull_back` without the final cost, and add to `by_path`."""


def final_weight(system: System, step: int) -> float:
    """Return the weight of L in the final cost after so many steps: 0 unless at the horizon."""
    cost, length = system.cost, system.dogs.step
    if cost.final_weight and step == round(cost.horizon / length):
        return cost.final_weight * cost.horizon / length
    return 0.0


class Trial:
    """A slice under one control, without noise. It does its work only when asked."""

    def __init__(self, system: System, start: State, control: Floats) -> None:
        self.system = system
        self.start = start
        self.path = system.dogs.path(start.dogs, control[None])

    @cached_property
    def trajectory(self) -> Trajectory:
        return self.system.integrate(self.start, self.path)

    def gradient(self) -> Floats:
        """Return the gradient of the slice's cost in the dogs' path."""
        return self.trajectory.pull_back(None)[1]

    def change_from(self, old: Any) -> tuple[float, float]:
        """Return this trial's cost less an `old` one's, and how much of that may be round-off.

        The two differ in about their twelfth digit, so they are not subtracted. The change is the
        cost's gradient halfway, times the difference of the two crowds.
        """
        value = round_off = 0.0
        nodes = old.trajectory.quadrature(), self.trajectory.quadrature()
        for (weight, first), (_, second) in zip(*nodes, strict=True):
            names = ("masses", "dogs") if first.kind == CELLS else ("x", "v", "dogs")
            ends = {name: (getattr(first, name), getattr(second, name)) for name in names}
            if moved := {name: ab for name, ab in ends.items() if not np.array_equal(*ab)}:
                halfway = first._replace(**{name: (a + b) / 2 for name, (a, b) in moved.items()})
                gradient = self.system.cost.gradient(halfway, weight)
                for name, (a, b) in moved.items():
                    value += (getattr(gradient, name) * (b - a)).sum()
                    round_off += _BLUR * abs(getattr(gradient, name) * b).sum()
        return value, round_off


def steps_with_shortcut(system: System, start: State, most: int) -> int:
    """Return how many of the next `most` slices have a shortcut. The final cost has none."""
    if not system.cost.sees_places_only:
        return 0
    return most - 1 if final_weight(system, start.step + most) else most


def steer_by_trials(
    trial_of: Callable[[Floats], Trial],
    chooser: Chooser,
    last: Floats,
    take: bool,
    as_run: bool,
) -> Steering:
    """Do `System.steer` for one step, in Python. The step is taken only if `take` is true."""
    trials: dict[str, Trial] = {}

    def linearise(_: None, control: Floats, gradient: Floats) -> None:
        trials.clear()  # first, to free their memory
        trials["current"] = trial = trial_of(control.reshape(last.shape))
        gradient[:] = trial.system.dogs.pull_back(trial.path, trial.gradient()).ravel()
        require_finite(gradient)

    def compare(_: None, control: Floats, change: Floats) -> None:
        trials["latest"] = trial = trial_of(control.reshape(last.shape))
        change[:] = trial.change_from(trials["current"])

    control, step_size = last.flatten(), np.empty(1)
    inspect.unwrap(type(chooser).choose)(chooser, linearise, compare, None, control, step_size)
    controls, chosen = control.reshape(1, -1, 2), trials["latest" if step_size[0] else "current"]
    trials.clear()
    if not take:
        return Steering(controls, step_size, None)
    if as_run and chosen.system.is_noisy:
        noisy = chosen.system.integrate(chosen.start, chosen.path, as_run=True)
        return Steering(controls, step_size, noisy)
    return Steering(controls, step_size, chosen.trajectory)

"""What the controllers and the run file need of a system. Particles and mean field both give it.

A system takes steps along a given path of the dogs, or under controls that a `Chooser` picks one by
one. Either way the result is a `Trajectory`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from herding.compiled.callbacks import Callbacks
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.dogs import Dogs
from herding.model.points import Gradient, Points
from herding.model.sample import Sample
from herding.model.state import State, StepError

Costate = Any  # the derivatives of all later cost in a state's crowd, in its system's own form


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
        """Return a state's measures of numerical health, or raise `HerdingError` if it is unfit."""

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

    @abstractmethod
    def state(self, steps: int) -> State:
        """Return the state after so many of the steps."""

    @abstractmethod
    def measures(self) -> Floats:
        """Return `Cost.measure` of the crowd after each step, as rows."""

    @abstractmethod
    def diagnostics(self) -> Mapping[str, Any]:
        """Return the system's `diagnostics` after each step.

        Raises `HerdingError` if a step cannot be trusted.
        """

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


def take_steps(system: System, start: State, controls: Floats, as_run: bool = False) -> Trajectory:
    """Return a system's steps from `start` under the controls (H, M, 2), or the first few."""
    return system.integrate(start, system.dogs.path(start, controls), as_run)


def final_weight(system: System, step: int) -> float:
    """Return the weight of L in the final cost after so many steps: 0 unless at the horizon."""
    cost, length = system.cost, system.dogs.step
    if cost.final_weight and step == round(cost.horizon / length):
        return cost.final_weight * cost.horizon / length
    return 0.0

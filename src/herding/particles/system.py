"""The particle system, and the steps that its compiled `Stepper` has taken as Python sees them."""

import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from herding.errors import HerdingError
from herding.model.dogs import Dogs
from herding.model.fences import Fences, first_crossing
from herding.model.points import SHEEP, Gradient, Points, Sample
from herding.model.system import (
    Chooser,
    State,
    Steering,
    StepError,
    Trajectory,
    Trial,
    require_finite,
    steer_by_trials,
    steps_with_shortcut,
)
from herding.model.terms import Cost
from herding.particles.closed_loop import Choices, ClosedLoop, Workspace
from herding.particles.noise import NO_KICKS, Kicks
from herding.particles.step_error import ErrorEstimate, Scene
from herding.particles.stepper import Stepper, Tape, blank_tape, stage_points
from herding.utils.arrays import Floats, Recycler

# The steps of one trajectory, and their number times the sheep's. Its tape then fits the cache, and
# Python gets its turn to see Ctrl-C many times in a second.
_MAX_STEPS, _MAX_SHEEP_STEPS = 125, 6000


class Sheep(NamedTuple):
    """The crowd of a particle system's state. Its arrays are contiguous."""

    x: Floats  # (2, N)
    v: Floats  # (2, N)
    masses: Floats  # (N,)
    kind: int  # SHEEP, or GROUPS if each stands for a part of a larger crowd and has its mass


def equal_sheep(x: Floats, v: Floats) -> Sheep:
    """Return N sheep of the mass 1/N."""
    return Sheep(x, v, np.full(x.shape[1], 1 / x.shape[1]), SHEEP)


class Particles:
    """A system whose crowd is `Sheep`."""

    def __init__(
        self,
        start: State,
        cost: Cost,
        dogs: Dogs,
        stepper_of: Callable[[Cost, float], Stepper],
        scene: Scene,
    ) -> None:
        """Make the system. `stepper_of` gives the stepper for a cost and a step's length."""
        self.start, self.cost, self.dogs = start, cost, dogs
        self.coordinates: Mapping[str, Floats] = {}
        self.stepper = stepper_of(cost, dogs.step)
        self.is_noisy, self.estimate = self.stepper.sigma > 0, ErrorEstimate(self.stepper, scene)
        self._stepper_of, self._scene, self._memory = stepper_of, scene, Recycler()
        # Without inertia, fences are mirrors, which no sheep can cross.
        terms = self.stepper.forces.terms if self.stepper.has_inertia else []
        self.crossable = [term for term in terms if isinstance(term, Fences)]

    def divided(self, substeps: int) -> "Particles":
        cost, dogs = self.cost.of_substep(substeps), self.dogs.of_substep(substeps)
        return Particles(self.start, cost, dogs, self._stepper_of, self._scene)

    def integrate(self, start: State, path: Floats, as_run: bool = False) -> Trajectory:
        tape = blank_tape(start, path, self._memory, self.stepper.has_mirrors)
        kicks, sums = self._kicks(start, len(path), as_run), np.empty(tape.ends.shape[1:])
        first, last, is_begun = 0, 4 * len(path), False
        self.stepper.runs(tape, first, last, is_begun, sums, kicks)
        return RungeKuttaSteps(self, start, tape)

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, as_run: bool
    ) -> Steering:
        if not (steps := steps_with_shortcut(self, start, most or 1)):
            return steer_by_trials(partial(Trial, self, start), chooser, last, most > 0, as_run)
        loop, shape = self._closed_loop, start.crowd.x.shape
        path = np.empty((steps, 4, *last.shape))
        tape = blank_tape(start, path, self._memory, self.stepper.has_mirrors)
        linearise = loop.by_full_adjoint if chooser.full_adjoint else loop.by_shortcut
        of_adjoint = shape if chooser.full_adjoint else (2, 0)
        work = Workspace(
            forces=self._memory.empty(3, *shape),
            by_path=np.zeros(path.shape),
            sums=np.empty((2, *of_adjoint)),
            costate=np.empty((2, *of_adjoint)),
            adjoint=np.empty((8, *of_adjoint)),
        )
        controls, step_sizes = np.empty((steps + 1, last.size)), np.empty(steps)
        controls[0] = last.ravel()
        choices = Choices(start.dogs, controls, step_sizes)
        kicks, takes_steps = self._kicks(start, steps, as_run), most > 0
        loop.runs(chooser.chooses, linearise, tape, work, choices, kicks, takes_steps)
        require_finite(controls)
        taken = RungeKuttaSteps(self, start, tape) if takes_steps else None
        return Steering(controls[1:].reshape(steps, -1, 2), step_sizes, taken)

    @cached_property
    def _closed_loop(self) -> ClosedLoop:
        return ClosedLoop(self.stepper, self.dogs)

    def _kicks(self, start: State, steps: int, as_run: bool) -> Kicks:
        if as_run and self.stepper.noise:
            return self.stepper.noise.kicks(start, steps)
        return NO_KICKS

    def steps_at_once(self, state: State) -> int:
        animals = max(int(state.crowd.x.shape[1]), len(state.dogs))
        return min(max(_MAX_SHEEP_STEPS // animals, 1), _MAX_STEPS)

    def size(self, state: State) -> int:
        return int(2 * state.crowd.x.size)

    def points(self, state: State, with_momenta: bool = False) -> Points:
        sheep, time = state.crowd, float(state.step * self.dogs.step)
        return Points(sheep.x, sheep.v, sheep.masses, state.dogs, time, sheep.kind)

    def sample(self, state: State) -> Sample:
        return Sample(np.concatenate(state.crowd[:2]), state.crowd.masses)

    def diagnostics(self, state: State) -> dict[str, float]:
        return {}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}


class RungeKuttaSteps(Trajectory):
    """The steps on a tape. A costate is the derivatives in x and v, as one array (2, 2, N)."""

    system: Particles

    def __init__(self, system: Particles, start: State, tape: Tape) -> None:
        super().__init__(system, start, tape.path)
        self._stepper, self.tape = system.stepper, tape

    def _crowd_after(self, steps: int) -> Sheep:
        x, v = self.tape.ends[steps - 1]
        return Sheep(x, v, self.tape.masses, self.tape.kind)

    def measures(self) -> Floats:
        rows = np.zeros((len(self.path), 3 + len(self.system.cost.recorded)))
        self._stepper.measures(self.tape, rows)
        return rows

    def check(self) -> None:
        """Raise `HerdingError` if a sheep has crossed a fence in some step."""
        for fences in self.system.crossable:
            step, sheep = first_crossing(fences.segments, self.start.crowd.x, self.tape.ends)
            if step >= 0:
                x, y = self.tape.ends[step, 0, :, sheep]
                raise HerdingError(
                    f"A sheep got through a fence near ({x:.8g}, {y:.8g}): it came too fast, or "
                    f"was pressed too hard. Raise terrain.fence_speed ({fences.speed:g})."
                )

    def _errors(self) -> tuple[Floats, StepError]:
        return self.system.estimate(self.tape, self.start.error)

    def _running_cost(self) -> float:
        costs = np.empty(len(self.path))
        self._stepper.prices(self.tape, costs)
        return math.fsum(costs.tolist())

    def _nodes(self) -> Iterator[tuple[float, Points]]:
        for step, k in np.ndindex(len(self.path), 4):
            if weight := float(self._stepper.weights[k]):
                yield weight, inspect.unwrap(stage_points)(self.tape, self._stepper.step, step, k)

    def _costate_of(self, gradient: Gradient) -> Floats:
        return np.array([gradient.x, gradient.v])

    def _adjoint(self, later: Floats | None, by_path: Floats) -> Floats:
        shape = self.tape.ends.shape[1:]
        costate = np.zeros(shape) if later is None else later.copy()
        work = np.empty((8, *shape[1:]))
        self._stepper.adjoints(self.tape, 0, len(self.path), costate, by_path, work)
        return costate

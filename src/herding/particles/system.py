"""The particle system."""

from collections.abc import Callable, Mapping
from functools import cached_property, partial

import numpy as np

from herding.machine.allocator import Recycler
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.dogs import Dogs
from herding.model.points import Points
from herding.model.sample import Sample
from herding.model.slice import Trial, steer_by_trials, steps_with_shortcut
from herding.model.state import State, require_finite
from herding.model.system import Chooser, Steering, Trajectory
from herding.particles.closed_loop import ClosedLoop, Workspace
from herding.particles.noise import NO_KICKS, Kicks
from herding.particles.step_error import ErrorEstimate, Scene
from herding.particles.stepper import Stepper, Tape
from herding.particles.trajectory import Checks, RungeKuttaSteps, blank_tape

# The steps of one trajectory, and their number times the sheep's. Its tape then fits the cache, and
# Python gets its turn to see Ctrl-C many times in a second.
_MAX_STEPS, _MAX_SHEEP_STEPS = 125, 6000


class Particles:
    """A system whose crowd is `Sheep` or `Groups`."""

    def __init__(
        self,
        start: State,
        cost: Cost,
        dogs: Dogs,
        stepper_of: Callable[[Cost, float], Stepper],
        checks: Checks,
        scene: Scene,
    ) -> None:
        """Make the system. `stepper_of` gives the stepper for a cost and a step's length."""
        self.start, self.cost, self.dogs, self._checks = start, cost, dogs, checks
        self.coordinates: Mapping[str, Floats] = {}
        self.stepper = stepper_of(cost, dogs.step)
        self.is_noisy, self._estimate = self.stepper.sigma > 0, ErrorEstimate(self.stepper, scene)
        self._stepper_of, self._scene, self._memory = stepper_of, scene, Recycler()

    def divided(self, substeps: int) -> "Particles":
        cost, dogs = self.cost.of_substep(substeps), self.dogs.of_substep(substeps)
        return Particles(self.start, cost, dogs, self._stepper_of, self._checks, self._scene)

    def integrate(self, start: State, path: Floats, as_run: bool = False) -> Trajectory:
        tape = blank_tape(start, path, self._memory, self.stepper.has_mirrors)
        kicks = self._kicks(start, len(path), as_run)
        self.stepper.runs(tape, 0, 4 * len(path), 0, np.empty(tape.ends.shape[1:]), *kicks)
        return self._steps_on(tape, start)

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, as_run: bool
    ) -> Steering:
        if not (steps := steps_with_shortcut(self, start, most or 1)):
            return steer_by_trials(partial(Trial, self, start), chooser, last, most > 0, as_run)
        loop, shape, is_full = self._closed_loop, start.crowd.x.shape, chooser.full_adjoint
        path = np.empty((steps, 4, *last.shape))
        tape = blank_tape(start, path, self._memory, self.stepper.has_mirrors)
        adjoint = np.empty((5 * is_full, 2, *shape))
        work = Workspace(self._memory.empty(3, *shape), np.zeros(path.shape), adjoint)
        controls, step_sizes = np.empty((steps + 1, last.size)), np.empty(steps)
        controls[0], kicks = last.ravel(), self._kicks(start, steps, as_run)
        search = chooser.chooses, loop.by_full_adjoint if is_full else loop.by_shortcut
        loop.runs(*search, tape, work, self.dogs.lead_in(start), controls, step_sizes, kicks, most)
        require_finite(controls)
        taken = self._steps_on(tape, start) if most else None
        return Steering(controls[1:].reshape(steps, -1, 2), step_sizes, taken)

    @cached_property
    def _closed_loop(self) -> ClosedLoop:
        return ClosedLoop(self.stepper, self.dogs)

    def _steps_on(self, tape: Tape, start: State) -> RungeKuttaSteps:
        return RungeKuttaSteps(self, self.stepper, self._checks, self._estimate, start, tape)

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
        for check in self._checks.of_states:
            check(state)
        return {}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}

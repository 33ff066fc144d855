"""The particle system."""

from collections.abc import Mapping
from functools import cached_property, partial

import numpy as np

from herding.machine.allocator import Recycler
from herding.machine.arrays import Floats
from herding.model.dogs import Dogs
from herding.model.points import Points
from herding.model.sample import Sample
from herding.model.slice import Trial, steer_by_trials, steps_with_shortcut
from herding.model.state import State, require_finite
from herding.model.system import Chooser, Steering, Trajectory
from herding.particles.closed_loop import ClosedLoop, Workspace
from herding.particles.noise import NO_KICKS, Kicks
from herding.particles.stepper import Stepper
from herding.particles.trajectory import NO_CHECKS, Checks, RungeKuttaSteps, blank_tape

# The steps of one trajectory, and their number times the sheep's. Its tape then fits the cache, and
# Python gets its turn to see Ctrl-C many times in a second.
_MAX_STEPS, _MAX_SHEEP_STEPS = 125, 6000


class Particles:
    """A system whose crowd is `Sheep` or `Groups`."""

    def __init__(
        self, start: State, stepper: Stepper, dogs: Dogs, checks: Checks = NO_CHECKS
    ) -> None:
        self.start, self.cost, self.dogs = start, stepper.cost, dogs
        self.coordinates: Mapping[str, Floats] = {}
        self.is_noisy, self._noise = stepper.noise is not None, stepper.noise
        self.stepper, self._checks, self._memory = stepper, checks, Recycler()

    def integrate(self, start: State, path: Floats, with_noise: bool = False) -> Trajectory:
        tape = blank_tape(start, path, self._memory, self.stepper.has_mirrors)
        kicks = self._kicks(start, len(path), with_noise)
        self.stepper.runs(tape, 0, 4 * len(path), 0, np.empty(tape.ends.shape[1:]), *kicks)
        return RungeKuttaSteps(self, self.stepper, self._checks, start, tape)

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, with_noise: bool
    ) -> Steering:
        if not (steps := steps_with_shortcut(self, start, most or 1)):
            return steer_by_trials(partial(Trial, self, start), chooser, last, most > 0, with_noise)
        loop, shape, is_full = self._closed_loop, start.crowd.x.shape, chooser.full_adjoint
        path = np.empty((steps, 4, *last.shape))
        tape = blank_tape(start, path, self._memory, self.stepper.has_mirrors)
        adjoint = np.empty((5 * is_full, 2, *shape))
        work = Workspace(self._memory.empty(3, *shape), np.zeros(path.shape), adjoint)
        controls, step_sizes = np.empty((steps + 1, last.size)), np.empty(steps)
        controls[0], kicks = last.ravel(), self._kicks(start, steps, with_noise)
        search = chooser.chooses, loop.by_full_adjoint if is_full else loop.by_shortcut
        loop.runs(*search, tape, work, self.dogs.lead_in(start), controls, step_sizes, kicks, most)
        require_finite(controls)
        taken = RungeKuttaSteps(self, self.stepper, self._checks, start, tape) if most else None
        return Steering(controls[1:].reshape(steps, -1, 2), step_sizes, taken)

    @cached_property
    def _closed_loop(self) -> ClosedLoop:
        return ClosedLoop(self.stepper, self.dogs)

    def _kicks(self, start: State, steps: int, with_noise: bool) -> Kicks:
        return self._noise.kicks(start, steps) if self._noise and with_noise else NO_KICKS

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
        return {"step_error": state.error.total}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}

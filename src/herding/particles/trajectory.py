"""The steps that a compiled `Stepper` has taken, as Python sees them."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from herding.machine.allocator import Recycler
from herding.machine.arrays import Floats
from herding.model.points import Gradient, Points
from herding.model.state import State, StepError
from herding.model.system import System, Trajectory
from herding.particles.step_error import ErrorEstimate
from herding.particles.stepper import NODES, Stepper, Tape


class Checks(NamedTuple):
    """Functions that raise `HerdingError` if a run cannot be trusted."""

    of_steps: Sequence[Callable[["RungeKuttaSteps"], None]] = ()
    of_states: Sequence[Callable[[State], None]] = ()


_NO_MIRRORS = np.empty((0, 4, 4, 0))


def blank_tape(start: State, path: Floats, memory: Recycler, has_mirrors: bool) -> Tape:
    """Return a tape for the steps of a path, of which only the first stage is filled in."""
    sheep, steps = start.crowd, len(path)
    stages = memory.empty(steps, 4, 2, *sheep.x.shape)
    stages[0, 0, 0], stages[0, 0, 1] = sheep.x, sheep.v
    ends, errors = np.empty((steps, 2, *sheep.x.shape)), np.empty((steps, *sheep.x.shape))
    mirrors = np.empty((steps, 4, 4, sheep.x.shape[1])) if has_mirrors else _NO_MIRRORS
    return Tape(int(start.step), sheep.kind, sheep.masses, path, stages, ends, errors, mirrors)


class RungeKuttaSteps(Trajectory):
    """The steps on a tape. A costate is the derivatives in x and v, as one array (2, 2, N)."""

    def __init__(
        self,
        system: System,
        stepper: Stepper,
        checks: Checks,
        estimate: ErrorEstimate,
        start: State,
        tape: Tape,
    ) -> None:
        super().__init__(system, start, tape.path)
        self._stepper, self._checks, self._estimate, self.tape = stepper, checks, estimate, tape

    def state(self, steps: int) -> State:
        if not steps:
            return self.start
        sheep, (x, v) = self.start.crowd, self.tape.ends[steps - 1]
        crowd = type(sheep)(x, v, *sheep[2:])
        return self.system.dogs.after(self.start, self.path[:steps], crowd, self.start.error)

    def measures(self) -> Floats:
        rows = np.zeros((len(self.path), 3 + len(self.system.cost.recorded)))
        self._stepper.measures(self.tape, rows)
        return rows

    def check(self) -> None:
        for check in self._checks.of_steps:
            check(self)

    def diagnostics(self) -> dict[str, Floats]:
        for step in range(len(self.path) if self._checks.of_states else 0):
            self.system.diagnostics(self.state(step + 1))
        return {}

    def _errors(self) -> tuple[Floats, StepError]:
        return self._estimate(self.tape, self.start.error)

    def _running_cost(self) -> float:
        self._stepper.prices(self.tape, costs := np.empty(len(self.path)))
        return math.fsum(costs.tolist())

    def _nodes(self) -> Iterator[tuple[float, Points]]:
        first, kind, masses, path, stages, *_ = self.tape
        for step, k in np.ndindex(len(path), 4):
            (x, v), time = stages[step, k], (first + step + NODES[k]) * self._stepper.step
            if weight := float(self._stepper.weights[k]):
                yield weight, Points(x, v, masses, path[step, k], time, kind)

    def _costate_of(self, gradient: Gradient) -> Floats:
        return np.array([gradient.x, gradient.v])

    def _adjoint(self, later: Floats | None, by_path: Floats) -> Floats:
        shape = self.tape.ends.shape[1:]
        costate, work = np.zeros(shape) if later is None else later.copy(), np.empty((4, *shape))
        self._stepper.adjoints(self.tape, 0, len(self.path), costate, by_path, work)
        return costate

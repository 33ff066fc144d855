"""What the compiled loops of both kinds of sheep share: the tape of their steps, and its cost.

A loop knows the forces and costs only as `Callbacks`, and the dogs only as a path. Its methods are
`@compiled`, so they may only loop over arrays: see `compiled` for the rules. A name like `by_x` is
the derivative of all later cost in x.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import stack_array
from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline
from herding.model.points import Points
from herding.model.system import State
from herding.model.terms import Cost, Forces
from herding.particles.noise import Kicks, Noise
from herding.utils.arrays import Floats, Recycler

NODES = (0.0, 1 / 2, 1 / 2, 1.0)  # the times of a step's four stages, as shares of the step
_NO_MIRRORS, _NO_ROOM = np.empty((0, 4, 4, 0)), np.empty(0)


class Tape(NamedTuple):
    """H steps of N sheep. A stage, like an end, is x and v as one array (2, 2, N)."""

    first_step: int  # how many were taken before
    kind: int  # of the points
    masses: Floats  # (N,)
    path: Floats  # (H, 4, M, 2): the dogs in each stage
    stages: Floats  # (H, 4, 2, 2, N)
    ends: Floats  # (H, 2, 2, N)
    errors: Floats  # (H, 2, N): each step's estimated error in v, or without inertia in x
    mirrors: Floats  # (H, 4, 4, N): how fences have mirrored the move after each stage; or empty
    room: Floats  # (N,): how far each sheep is from the fences at least, in this step; or empty


class Stepper(ABC):
    """The loops over a tape. Python and compiled code call them through the five `Callbacks`."""

    gain: float  # the derivative of the last stage's positions in the second stage's forces
    has_inertia: bool
    has_mirrors = False

    def __init__(
        self, forces: Forces, cost: Cost, step: float, sigma: float, weights: Sequence[float]
    ) -> None:
        """Make the loops, after a subclass's attributes. A stage of weight 0 is not used."""
        self.forces, self.cost, self.step, self.sigma = forces, cost, float(step), float(sigma)
        self.weights, self._cost_weight = np.array(weights), 1 / cost.horizon
        self._internal, self._steering = forces.internal.adds, forces.steering.adds
        self._costs, self._recorders = cost.adds, cost.recorders
        self._costs_back, self.runs = cost.pull_backs, Callbacks([self._run])
        self.prices, self.measures = Callbacks([self._price]), Callbacks([self._measure])
        self.foresees = Callbacks([self._foresee])

    @cached_property
    def adjoints(self) -> Callbacks:
        """The adjoint's loop. It is made on first use: its tables take longer than a short run."""
        return Callbacks([self._adjoint])

    @property
    @abstractmethod
    def noise(self) -> Noise | None:
        """The noise of these steps, if the sheep have any."""

    @cached_property
    def _forces_back(self) -> Callbacks:
        return self.forces.pull_backs

    @abstractmethod
    def _run(
        self,
        tape: Tape,
        first: int,
        last: int,
        is_begun: bool,
        sums: Floats,
        kicks: Kicks,
    ) -> None:
        """Evaluate the stages from `first` to before `last`, counted through all the steps.

        Stage `first` must be on the tape, without its noise. The forces that do not feel the dogs
        and those that do are summed apart in `sums`, (2, 2, N). If it `is_begun`, a trial has begun
        the step without noise, and `sums` has the forces of stage `first`, which is a second stage.
        The step ends with the same bits either way.
        """

    @abstractmethod
    def _adjoint(
        self, tape: Tape, first: int, last: int, costate: Floats, by_path: Floats, work: Floats
    ) -> None:
        """Take the `costate`, (2, 2, N), back through the steps from `first` to before `last`.

        It adds to `by_path`, the gradient in the dogs' path. `work` has the shape (8, 2, N).
        """

    @abstractmethod
    def _foresee(self, stages: Floats, internal: Floats, steering: Floats, last: Points) -> None:
        """Write to `last` the last stage's positions, and the velocities that lead there.

        The forces in the second stage are the `internal` ones, (2, N), and the mean of two sets of
        `steering` ones, (2, 2, N).
        """

    @compiled
    def _price(self, tape: Tape, costs: Floats) -> None:
        """Write each step's mean of L to `costs`, (H,)."""
        value = stack_array(1)
        for step in range(len(costs)):
            total = 0.0
            for k in range(4):
                weight = self.weights.flat[k]
                if weight:
                    value[0] = 0.0
                    call(self._costs, stage_points(tape, self.step, step, k), value)
                    total += weight * value[0]
            costs[step] = self._cost_weight * total

    @compiled
    def _measure(self, tape: Tape, rows: Floats) -> None:
        """Fill a row of zeros for each step with what `Cost.measure` gives at its end."""
        for step in range(len(rows)):
            end, time = tape.ends[step], (tape.first_step + step + 1) * self.step
            crowd = Points(end[0], end[1], tape.masses, tape.path[step, 3], time, tape.kind)
            call(self._recorders, crowd, rows[step])


@inline
def stage_points(tape: Tape, step_length: float, step: int, k: int | np.int64) -> Points:
    """Return stage k of a step, counted from 0, as the terms see it."""
    stage, time = tape.stages[step, k], (tape.first_step + step + NODES[k]) * step_length
    return Points(stage[0], stage[1], tape.masses, tape.path[step, k], time, tape.kind)


def blank_tape(start: State, path: Floats, memory: Recycler, has_mirrors: bool) -> Tape:
    """Return a tape for the steps of a path, of which only the first stage is filled in."""
    sheep, steps, size = start.crowd, len(path), len(start.crowd.masses)
    stages = memory.empty(steps, 4, 2, 2, size)
    stages[0, 0, 0], stages[0, 0, 1] = sheep.x, sheep.v
    return Tape(
        first_step=int(start.step),
        kind=sheep.kind,
        masses=sheep.masses,
        path=path,
        stages=stages,
        ends=np.empty((steps, 2, 2, size)),
        errors=np.empty((steps, 2, size)),
        mirrors=np.empty((steps, 4, 4, size)) if has_mirrors else _NO_MIRRORS,
        room=np.empty(size) if has_mirrors else _NO_ROOM,
    )

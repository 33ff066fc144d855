"""What the compiled loops of both kinds of sheep share: the tape of their steps, and its cost.

A loop knows the forces and costs only as `Callbacks`, and the dogs only as a path.
"""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.jit import inline
from herding.compiled.stack import stack_array
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.points import Points
from herding.particles.noise import Noise

NODES = (0.0, 1 / 2, 1 / 2, 1.0)  # the times of a step's four stages, as shares of the step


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
        self._own, self._steering = forces.own.adds, forces.steering.adds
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
        is_given: int,
        sums: Floats,
        noise_before: Floats,
        noise_after: Floats,
    ) -> None:
        """Evaluate the stages from `first` to before `last`, counted through all the steps.

        Stage `first` must be on the tape, without its noise. The forces that do not feel the dogs
        and those that do are summed apart in `sums`, (2, 2, N). If it `is_given`, a trial has begun
        the step without noise, and `sums` has the forces of stage `first`, which is a second stage.
        The step ends with the same bits either way. The noises are `Kicks`.
        """

    @abstractmethod
    def _adjoint(
        self, tape: Tape, first: int, last: int, costate: Floats, by_path: Floats, work: Floats
    ) -> None:
        """Take the `costate`, (2, 2, N), back through the steps from `first` to before `last`.

        It adds to `by_path`, the gradient in the dogs' path. `work` is the size of four costates.
        """

    @abstractmethod
    def _foresee(self, stages: Floats, forces: Floats) -> None:
        """Write the last stage's positions, and to stage 3 the velocities that lead there.

        The force in stage 2 is `forces[0]`, plus the mean of `forces[1]` and `forces[2]`.
        """

    @compiled
    def _price(self, tape: Tape, costs: Floats) -> None:
        """Write each step's mean of L to `costs`, (H,)."""
        value = stack_array(1)
        for step in range(len(costs)):
            total = 0.0
            for k in range(4):
                weight = get_unchecked(self.weights, k)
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
def stage_points(tape: Tape, step_length: float, step: int, k: int) -> Points:
    """Return stage k of a step, counted from 0, as the terms see it."""
    stage, time = tape.stages[step, k], (tape.first_step + step + NODES[k]) * step_length
    return Points(stage[0], stage[1], tape.masses, tape.path[step, k], time, tape.kind)

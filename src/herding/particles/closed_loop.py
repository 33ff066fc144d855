"""Runge–Kutta steps whose controls a `Chooser` picks one by one, all within the compiled loop.

The control moves the dogs from the second stage on. That changes the sheep's positions only in the
last stage, with inertia or without, so it reaches a cost of positions only there. Hence a trial
control costs no sum over pairs.

The methods are `@compiled`, so they may only loop over arrays: see `compiled` for the rules.
"""

from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import clear, copy_to
from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline
from herding.model.dogs import Dogs
from herding.model.points import Gradient, Points
from herding.particles.noise import NO_KICKS, Kicks
from herding.particles.stepper import Stepper, Tape, stage_points
from herding.utils.arrays import Floats

_BLUR = 8 * np.finfo(float).eps  # the relative round-off of a sheep's move
# The sums of forces in the second stage: those that do not feel the dogs, and those that do under
# the latest trial and under the current control.
_INTERNAL, _LATEST, _CURRENT = range(3)
# Two stages of a step. For each of Python's own integers, numba would compile a function anew.
_SECOND, _LAST = np.int64(1), np.int64(3)
# Whether a trial has begun the step that `Stepper.runs` is to take.
_NOT_BEGUN, _BEGUN = False, True


class Workspace(NamedTuple):
    """The arrays that the search for a control works in."""

    forces: Floats  # (3, 2, N)
    by_path: Floats  # (H, 4, M, 2)
    # For the full adjoint, or else empty:
    sums: Floats  # (2, 2, N), as `Stepper.runs` takes them
    costate: Floats  # (2, 2, N)
    adjoint: Floats  # (8, 2, N), for `Stepper.adjoints` to work in


class Choices(NamedTuple):
    """The controls of a tape's H steps, which the loop fills in."""

    start: Floats  # (M, 2): the dogs' places before the tape
    controls: Floats  # (H + 1, 2M), of which the first is the last one before the tape
    step_sizes: Floats  # (H,)


class Slice(NamedTuple):
    """The step of a tape whose control is being chosen. Its first two stages are filled in."""

    tape: Tape
    step: int
    work: Workspace
    start: Floats  # (M, 2): the dogs' places before the step
    path: Floats  # (1, 4, M, 2): the dogs' path in the step
    by_path: Floats
    second: Points  # the second stage
    # Until the step is finished, these borrow the memory of its later stages and of its end.
    last: Points  # the last stage's positions, with the velocities that lead there
    by_last: Floats  # (2, N): the gradient of the slice's cost in those positions
    unused: Floats  # (2, N), for derivatives that nothing needs
    scratch: Floats  # of a `Gradient`


class ClosedLoop:
    """The shortcuts of a particle system, and the loop over its slices."""

    def __init__(self, stepper: Stepper, dogs: Dogs) -> None:
        forces, cost = stepper.forces, stepper.cost
        self._step, self._gain, self._no_kicks = stepper.step, stepper.gain, NO_KICKS
        self._run, self._adjoint, self._foresee = stepper.runs, stepper.adjoints, stepper.foresees
        self._internal, self._steering = forces.internal.adds, forces.steering.adds
        self._steering_back, self._costs_back = forces.steering.pull_backs, cost.pull_backs
        self._move, self._move_back = dogs.moves, dogs.pull_backs
        self._cost_weight = float(stepper.weights[3]) / cost.horizon
        self._tries, self._slopes = Callbacks([self._try]), Callbacks([self._fill_slope])
        self._compares = Callbacks([self._compare])
        self.by_shortcut = Callbacks([self._shortcut_gradient])
        self.by_full_adjoint = Callbacks([self._full_gradient])
        self.runs = Callbacks([self._steer])

    @compiled
    def _steer(
        self,
        choose: Callbacks,
        linearise: Callbacks,
        tape: Tape,
        work: Workspace,
        choices: Choices,
        kicks: Kicks,
        takes_steps: bool,
    ) -> None:
        """Choose each step's control, with the gradient of `linearise`, and take that step.

        Unless `takes_steps` is true, the tape has one step, which is left unfinished.
        """
        sums, controls, step_sizes = work.forces[:_CURRENT], choices.controls, choices.step_sizes
        for step in range(len(step_sizes)):
            first, control, stages = 4 * step, controls[step + 1], tape.stages[step]
            last = stage_points(tape, self._step, step, _LAST)
            slice_ = Slice(
                tape,
                step,
                work,
                start=tape.path[step - 1, 3] if step else choices.start,
                path=tape.path[step : step + 1],
                by_path=work.by_path[step : step + 1],
                second=stage_points(tape, self._step, step, _SECOND),
                last=Points(last.x, stages[2, 1], last.masses, last.dogs, last.time, last.kind),
                by_last=stages[3, 1],
                unused=tape.errors[step],
                scratch=tape.ends[step],
            )
            copy_to(control, controls[step])
            call(self._move, slice_.start, control, slice_.path)
            call(self._run, tape, first, first + 1, _NOT_BEGUN, sums, self._no_kicks)
            clear(sums)
            call(self._internal, slice_.second, sums[_INTERNAL])
            call(choose, linearise, self._compares, slice_, control, step_sizes[step:])
            if not step_sizes[step]:  # then the latest trial is not that of the control
                call(self._tries, slice_, control)
            if takes_steps:
                call(self._run, tape, first + 1, first + 4, _BEGUN, sums, kicks)

    @compiled
    def _try(self, slice_: Slice, control: Floats) -> None:
        """Move the dogs by a control, and sum the forces in the second stage that feel them."""
        steering = slice_.work.forces[_LATEST]
        call(self._move, slice_.start, control, slice_.path)
        clear(steering)
        call(self._steering, slice_.second, steering)

    @compiled
    def _fill_slope(self, slice_: Slice) -> None:
        """Fill in `last` and `by_last`, halfway between the latest and the current control."""
        stages, forces = slice_.tape.stages[slice_.step], slice_.work.forces
        call(self._foresee, stages, forces[_INTERNAL], forces[_LATEST:], slice_.last)
        clear(slice_.by_last)
        call(self._costs_back, slice_.last, self._cost_weight, _gradient_in(slice_, slice_.by_last))

    @compiled
    def _shortcut_gradient(self, slice_: Slice, control: Floats, by_control: Floats) -> None:
        """Make `control` the current one, and write the gradient (19) of the slice's cost in it."""
        call(self._tries, slice_, control)
        copy_to(slice_.work.forces[_CURRENT], slice_.work.forces[_LATEST])
        call(self._slopes, slice_)
        clear(slice_.by_path)
        clear(slice_.unused)
        call(
            self._steering_back, slice_.second, slice_.by_last, _gradient_in(slice_, slice_.unused)
        )
        call(self._move_back, slice_.path, slice_.by_path, by_control)
        for i in range(len(by_control)):
            by_control[i] *= self._gain

    @compiled
    def _full_gradient(self, slice_: Slice, control: Floats, by_control: Floats) -> None:
        """Do what `_shortcut_gradient` does, by the whole step and its adjoint."""
        tape, step, work = slice_.tape, slice_.step, slice_.work
        call(self._tries, slice_, control)
        copy_to(work.forces[_CURRENT], work.forces[_LATEST])
        copy_to(work.sums, work.forces[:_CURRENT])  # since the rest of the step overwrites its sums
        call(self._run, tape, 4 * step + 1, 4 * step + 4, _BEGUN, work.sums, self._no_kicks)
        clear(work.costate)
        clear(slice_.by_path)
        call(self._adjoint, tape, step, step + 1, work.costate, work.by_path, work.adjoint)
        call(self._move_back, slice_.path, slice_.by_path, by_control)

    @compiled
    def _compare(self, slice_: Slice, control: Floats, change: Floats) -> None:
        """Write how much more the slice costs under `control`, and how much may be round-off.

        The change is the cost's gradient halfway, times the difference of the last positions.
        """
        call(self._tries, slice_, control)
        call(self._slopes, slice_)
        latest, current = slice_.work.forces[_LATEST], slice_.work.forces[_CURRENT]
        by_last, value, moves = slice_.by_last, 0.0, 0.0
        for i in range(by_last.size):
            value += by_last.flat[i] * (latest.flat[i] - current.flat[i])
            moves += abs(by_last.flat[i] * slice_.last.v.flat[i])
        change[0], change[1] = self._gain * value, _BLUR * self._step * moves


@inline
def _gradient_in(slice_: Slice, by_x: Floats) -> Gradient:
    """Return a gradient that is in `by_x` for the sheep, and in the second stage for the dogs."""
    return Gradient(
        by_x, slice_.unused, slice_.last.masses[:0], slice_.by_path[0, 1], slice_.scratch
    )

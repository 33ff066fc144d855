"""Runge–Kutta steps whose controls a `Chooser` picks one by one, all within the compiled loop.

The control moves the dogs from stage 2 on. That changes the sheep's positions only in the last
stage, with inertia or without, so it reaches a cost of positions only there. Hence a trial control
costs no pair sweep.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.elementwise import clear, copy_to
from herding.compiled.jit import inline
from herding.compiled.unchecked import get_unchecked, set_unchecked
from herding.machine.arrays import Floats
from herding.model.dogs import Dogs
from herding.model.points import Gradient, Points
from herding.particles.noise import Kicks
from herding.particles.stepper import Stepper, Tape, stage_points

_BLUR = 8 * np.finfo(float).eps  # the relative round-off of a sheep's move
_OWN, _LATEST, _CURRENT = range(3)


class Workspace(NamedTuple):
    """The arrays that the search for a control works in."""

    # (3, 2, N): in stage 2, the forces that do not feel the dogs, and those that do under the
    # latest trial and under the current control
    forces: Floats
    by_path: Floats  # (H, 4, M, 2)
    adjoint: Floats  # (5, 2, 2, N) for the full adjoint, or else empty


class Slice(NamedTuple):
    """The step of a tape whose control is being chosen. Its first two stages are filled in.

    Until the step is finished, the place of its later stages and of its end serves the search.
    """

    tape: Tape
    step: int
    work: Workspace
    lead_in: Floats  # the dogs' path in the step before
    path: Floats  # (1, 4, M, 2): in this step
    by_path: Floats
    second: Points  # stage 2
    last: Points  # stage 4, which has the cost's gradient in the place of its velocities


class ClosedLoop:
    """The shortcuts of a particle system, and the loop over its slices."""

    def __init__(self, stepper: Stepper, dogs: Dogs) -> None:
        forces, cost = stepper.forces, stepper.cost
        self._step, self._gain = stepper.step, stepper.gain
        self._run, self._adjoint, self._foresee = stepper.runs, stepper.adjoints, stepper.foresees
        self._own, self._steering = forces.own.adds, forces.steering.adds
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
        lead_in: Floats,
        controls: Floats,
        step_sizes: Floats,
        kicks: Kicks,
        take: int,
    ) -> None:
        """Choose each step's control, with the gradient of `linearise`, and take that step.

        `controls`, (H + 1, 2M), starts with the last one before the tape. Unless `take` is true,
        the tape has one step, which is left unfinished.
        """
        sums, none = work.forces[:_CURRENT], kicks.after[:0]
        for step in range(len(step_sizes)):
            first, control, length = 4 * step, controls[step + 1], self._step
            paths = tape.path[step - 1] if step else lead_in, tape.path[step : step + 1]
            stages = stage_points(tape, length, step, 1), stage_points(tape, length, step, 3)
            slice_ = Slice(tape, step, work, *paths, work.by_path[step : step + 1], *stages)
            copy_to(control, controls[step])
            call(self._move, slice_.lead_in, control, slice_.path)
            call(self._run, tape, first, first + 1, 0, sums, none, none)
            clear(sums)
            call(self._own, slice_.second, sums[_OWN])
            call(choose, linearise, self._compares, slice_, control, step_sizes[step:])
            if not step_sizes[step]:  # then the latest trial is not that of the control
                call(self._tries, slice_, control)
            if take:
                call(self._run, tape, first + 1, first + 4, 1, sums, kicks.before, kicks.after)

    @compiled
    def _try(self, slice_: Slice, control: Floats) -> None:
        """Move the dogs by a control, and sum the forces in stage 2 that feel them."""
        steering = slice_.work.forces[_LATEST]
        call(self._move, slice_.lead_in, control, slice_.path)
        clear(steering)
        call(self._steering, slice_.second, steering)

    @compiled
    def _fill_slope(self, slice_: Slice) -> None:
        """Fill in stage 4 halfway between the latest and the current control, with its gradient.

        The velocities that lead there are written to stage 3.
        """
        last = slice_.last
        call(self._foresee, slice_.tape.stages[slice_.step], slice_.work.forces)
        clear(last.v)
        call(self._costs_back, last, self._cost_weight, _gradient_in(slice_, last.v))

    @compiled
    def _shortcut_gradient(self, slice_: Slice, control: Floats, by_control: Floats) -> None:
        """Make `control` the current one, and write the gradient of the slice's cost in it."""
        call(self._tries, slice_, control)
        copy_to(slice_.work.forces[_CURRENT], slice_.work.forces[_LATEST])
        call(self._slopes, slice_)
        clear(slice_.by_path)
        clear(slice_.last.x)  # to take the derivatives in the sheep, which are not needed
        call(self._steering_back, slice_.second, slice_.last.v, _gradient_in(slice_, slice_.last.x))
        call(self._move_back, slice_.path, slice_.by_path, by_control)
        for i in range(len(by_control)):
            by_control[i] *= self._gain

    @compiled
    def _full_gradient(self, slice_: Slice, control: Floats, by_control: Floats) -> None:
        """Do what `_shortcut_gradient` does, by the whole step and its adjoint."""
        tape, step, work = slice_.tape, slice_.step, slice_.work
        call(self._tries, slice_, control)
        copy_to(work.forces[_CURRENT], work.forces[_LATEST])
        costate, none = work.adjoint[0], tape.ends[:0]
        copy_to(costate, work.forces)  # since the rest of the step overwrites its sums
        call(self._run, tape, 4 * step + 1, 4 * step + 4, 1, costate, none, none)
        clear(costate)
        clear(slice_.by_path)
        call(self._adjoint, tape, step, step + 1, costate, work.by_path, work.adjoint[1:])
        call(self._move_back, slice_.path, slice_.by_path, by_control)

    @compiled
    def _compare(self, slice_: Slice, control: Floats, change: Floats) -> None:
        """Write how much more the slice costs under `control`, and how much may be round-off.

        The change is the cost's gradient halfway, times the difference of stage 4's positions.
        """
        call(self._tries, slice_, control)
        call(self._slopes, slice_)
        stages, forces, slopes = slice_.tape.stages[slice_.step], slice_.work.forces, slice_.last.v
        size, value, moves = slopes.size, 0.0, 0.0
        for i in range(size):
            latest, current = get_unchecked(forces, size + i), get_unchecked(forces, 2 * size + i)
            value += get_unchecked(slopes, i) * (latest - current)
            moves += abs(get_unchecked(slopes, i) * get_unchecked(stages, 5 * size + i))
        set_unchecked(change, 0, self._gain * value)
        set_unchecked(change, 1, _BLUR * self._step * moves)


@inline
def _gradient_in(slice_: Slice, by_sheep: Floats) -> Gradient:
    """Return a gradient that is in `by_sheep` for the sheep, and in stage 2's path for the dogs."""
    scratch = slice_.tape.ends[slice_.step]
    return Gradient(by_sheep, by_sheep, slice_.last.masses[:0], slice_.by_path[0, 1], scratch)

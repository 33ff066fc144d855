"""Runge–Kutta steps whose controls a `Chooser` picks one by one, all within the compiled loop.

The control moves the dogs from stage 2 on. That changes the sheep's velocities in stage 3 and
their positions in stage 4, so it reaches a cost of positions only through stage 4. Hence a trial
control costs no pair sweep, and the whole slice costs four.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.elementwise import clear, copy_to
from herding.compiled.jit import inline
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.dogs import Dogs
from herding.model.forces.force import Forces
from herding.model.points import Gradient
from herding.particles.noise import Kicks
from herding.particles.runge_kutta import WEIGHTS, RungeKutta, Scheme, Tape, drag_at, stage_points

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
    """The step of a tape whose control is being chosen. Its first two stages are filled in."""

    tape: Tape
    step: int
    lead_in: Floats  # the dogs' path in the step before
    work: Workspace


class ClosedLoop:
    """The shortcuts of a particle system, and the loop over its slices."""

    def __init__(self, stepper: RungeKutta, forces: Forces, cost: Cost, dogs: Dogs) -> None:
        self._scheme, self._run, self._adjoint = stepper.scheme, stepper.runs, stepper.adjoints
        self._own, self._steering = forces.own.adds, forces.steering.adds
        self._steering_back, self._costs_back = forces.steering.pull_backs, cost.pull_backs
        self._move, self._move_back = dogs.moves, dogs.pull_backs
        self._cost_weight = WEIGHTS[3] / cost.horizon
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
            first, control = 4 * step, controls[step + 1]
            slice_ = Slice(tape, step, tape.path[step - 1] if step else lead_in, work)
            copy_to(control, controls[step])
            call(self._move, slice_.lead_in, control, tape.path[step : step + 1])
            call(self._run, tape, first, first + 1, 0, sums, none, none)
            clear(sums)
            call(self._own, stage_points(tape, self._scheme.step, step, 1), sums[_OWN])
            call(choose, linearise, self._compares, slice_, control, step_sizes[step:])
            if not step_sizes[step]:  # then the latest trial is not that of the control
                call(self._tries, slice_, control)
            if take:  # noise that comes before the step changes its first stages too
                is_begun = 0 if len(kicks.before) else 1
                given = first + is_begun, first + 4, is_begun
                call(self._run, tape, *given, sums, kicks.before, kicks.after)

    @compiled
    def _try(self, slice_: Slice, control: Floats) -> None:
        """Move the dogs by a control, and sum the forces in stage 2 that feel them."""
        tape, step, lead_in, work = slice_
        call(self._move, lead_in, control, tape.path[step : step + 1])
        clear(work.forces[_LATEST])
        call(self._steering, stage_points(tape, self._scheme.step, step, 1), work.forces[_LATEST])

    @compiled
    def _fill_slope(self, slice_: Slice) -> None:
        """Find stage 4's positions halfway between the two controls, and the cost's gradient there.

        Until the step is finished, the gradient stands in the place of that stage's velocities.
        """
        tape, step, _, work = slice_
        _fill_last_positions(self._scheme, tape.stages[step], work.forces)
        last = stage_points(tape, self._scheme.step, step, 3)
        clear(last.v)
        gradient = Gradient(last.v, last.v, last.masses[:0], work.by_path[step, 3], tape.ends[step])
        call(self._costs_back, last, self._cost_weight, gradient)

    @compiled
    def _shortcut_gradient(self, slice_: Slice, control: Floats, by_control: Floats) -> None:
        """Make `control` the current one, and write the gradient of the slice's cost in it."""
        tape, step, _, work = slice_
        call(self._tries, slice_, control)
        copy_to(work.forces[_CURRENT], work.forces[_LATEST])
        call(self._slopes, slice_)
        by_path, stages = work.by_path[step : step + 1], tape.stages[step]
        unused = stages[2, 0]  # for the derivatives in the sheep
        clear(by_path)
        clear(unused)
        gradient = Gradient(unused, unused, tape.masses[:0], by_path[0, 1], tape.ends[step])
        second = stage_points(tape, self._scheme.step, step, 1)
        call(self._steering_back, second, stages[3, 1], gradient)
        call(self._move_back, tape.path[step : step + 1], by_path, by_control)
        for i in range(len(by_control)):
            by_control[i] *= self._scheme.step * self._scheme.step / 2

    @compiled
    def _full_gradient(self, slice_: Slice, control: Floats, by_control: Floats) -> None:
        """Do what `_shortcut_gradient` does, by the whole step and its adjoint."""
        tape, step, _, work = slice_
        call(self._tries, slice_, control)
        copy_to(work.forces[_CURRENT], work.forces[_LATEST])
        costate, by_path, none = work.adjoint[0], work.by_path[step : step + 1], tape.ends[:0]
        copy_to(costate, work.forces)  # which the rest of the step overwrites
        call(self._run, tape, 4 * step + 1, 4 * step + 4, 1, costate, none, none)
        clear(costate)
        clear(by_path)
        call(self._adjoint, tape, step, step + 1, costate, work.by_path, work.adjoint[1:])
        call(self._move_back, tape.path[step : step + 1], by_path, by_control)

    @compiled
    def _compare(self, slice_: Slice, control: Floats, change: Floats) -> None:
        """Write how much more the slice costs under `control`, and how much may be round-off.

        The change is the cost's gradient halfway, times the difference of stage 4's positions.
        """
        call(self._tries, slice_, control)
        call(self._slopes, slice_)
        stages, forces = slice_.tape.stages[slice_.step], slice_.work.forces
        size, value, moves = forces.size // 3, 0.0, 0.0
        for i in range(size):
            slope = get_unchecked(stages, 7 * size + i)
            latest, current = get_unchecked(forces, size + i), get_unchecked(forces, 2 * size + i)
            value += slope * (latest - current)
            moves += abs(slope * get_unchecked(stages, 5 * size + i))
        change[0] = self._scheme.step * self._scheme.step / 2 * value
        change[1] = _BLUR * self._scheme.step * moves


@inline
def _fill_last_positions(scheme: Scheme, stages: Floats, forces: Floats) -> None:
    """Write stage 3's velocities and stage 4's positions, for the mean of the two steerings."""
    first, second, step = stages[0], stages[1, 1], scheme.step
    for axis in range(2):
        for i in range(forces.shape[2]):
            steering = (forces[_LATEST, axis, i] + forces[_CURRENT, axis, i]) / 2
            drag = drag_at(scheme, second[0, i], second[1, i]) * second[axis, i]
            velocity = first[1, axis, i] + step / 2 * (forces[_OWN, axis, i] + steering - drag)
            stages[2, 1, axis, i] = velocity
            stages[3, 0, axis, i] = first[0, axis, i] + step * velocity

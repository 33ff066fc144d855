"""One classical Runge–Kutta step of  x' = v,  v' = A − Bv,  d' = u  and the cost; its adjoint.

The control moves the dogs from stage 2 on. That changes the sheep's velocities in stage 3 and
their positions in stage 4, so it reaches the slice's cost only through stage 4's positions.
Hence a trial control costs no pair sweep, and the whole slice costs four.

Here B includes C|v|². Noise is added before and after the step, and so leaves its adjoint as it is.

The rate at the step's end, in place of stage 4's, gives an embedded method of third order. In x
that rate is the new velocity. So v4 less the new velocity estimates the error, with no further
sweep, and before any noise is added.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from herding.compiled.products import inner
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.points import ZERO, Gradient, Points, Values, filled, plus
from herding.model.system import Change, Costate, State, StepError, remembered
from herding.particles.friction import Corrections
from herding.particles.noise import Kicks, kicked
from herding.particles.stages import fill_end, fill_stage, pass_back

_NODES = (0, 1 / 2, 1 / 2, 1)
_WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)
_OF_DOGS = np.array([np.ones(4), _NODES])  # each stage's dogs are the first ones and τu times these
_BLUR = 8 * np.finfo(float).eps  # of a sheep's move, relatively
_SLOWEST = 0.01  # of the dogs' speed: slower sheep's errors count as if they had this speed


class Sheep(NamedTuple):
    """Arrays of shape (2, N): each axis is contiguous, as the vectorised sweeps need.

    Their costate is one array (2, 2, N), the paper's rescaled (r, s): N times the derivatives in
    x and v.
    """

    x: Floats
    v: Floats

    def points(self, x: Floats, time: float, v: Values = ZERO) -> Points:
        """These sheep in other places."""
        return Points(x, None, time, v)


class Groups(NamedTuple):
    """Sheep that each stand for some of a larger crowd, and have their mass."""

    x: Floats
    v: Floats
    masses: Floats  # (N,)

    def points(self, x: Floats, time: float, v: Values = ZERO) -> Points:
        return Points(x, self.masses, time, v, True)


class Dynamics(NamedTuple):
    forces: Forces
    cost: Cost
    step: float
    friction: Corrections
    error_memory: float  # the share of an error in v that is left after a step
    least_error: float  # the noise's bias


@dataclass(slots=True)
class _Stage:
    crowd: Points
    v: Floats
    dogs: Floats


@dataclass(slots=True)
class _Trial:
    """What one control makes of the stages. The fourth costs a sweep, and is made when needed."""

    stages: list[_Stage]
    steering: Floats  # the dogs' part of stage 2's acceleration


class RungeKuttaSlice:
    def __init__(self, dynamics: Dynamics, start: State, noise: Kicks | None = None) -> None:
        self._dynamics, self.start, self._noise = dynamics, start, noise
        self._forces, self._cost, self._step = dynamics[:3]
        sheep = kicked(start, noise.before).crowd if noise else start.crowd
        crowd = sheep.points(sheep.x, start.step * self._step, sheep.v)
        self._first = _Stage(crowd, sheep.v, start.dogs)
        # Stage 2, with the A and B that no control changes. A slice that is not used needs none.
        self._second: tuple[_Stage, Floats, Values] | None = None

    def advance(self, control: Floats) -> State:
        first, second, third, fourth = self._stages(control)
        (push, drag), end = _field(self._forces, fourth), np.empty((2, *first.v.shape))
        velocities, friction = (first.v, second.v, third.v, fourth.v), self._dynamics.friction
        errors, speeds = fill_end(
            first.crowd.x, *velocities, push, drag, self._step, *friction, end
        )
        if self._noise:
            end += self._noise.after
        sheep, error = (
            self.start.crowd._replace(x=end[0], v=end[1]),
            self._error(errors, speeds, control),
        )
        return State(sheep, fourth.dogs, self.start.step + 1, error)

    def cost(self, control: Floats) -> float:
        a, b, c, d = [self._cost.of_crowd(stage.crowd) for stage in self._stages(control)]
        return (a + 2 * (b + c) + d) / 6

    def cost_change(self, old: Floats, new: Floats) -> Change:
        first, second = self._trial(old), self._trial(new)
        velocity = 0.5 * (first.stages[2].v + second.stages[2].v)
        slope = self._end_gradient(velocity)
        change = self._step**2 / 2 * inner(slope, second.steering - first.steering)[0]
        return Change(change, _BLUR * self._step * inner(slope, velocity)[1])

    def shortcut_gradient(self, control: Floats) -> Floats:
        _, second, third, *_ = self._trial(control).stages
        slope = self._end_gradient(third.v)
        by_dogs: Floats = _pull_back(self._forces.steering, second, slope).dogs
        return self._step**3 / 4 * by_dogs

    def pull_back(self, control: Floats, later: Costate | None) -> tuple[Costate, Floats]:
        stages, step, size = self._stages(control), self._step, self._first.v.shape[1]
        end, by_dogs = later or Costate(np.zeros((2, 2, size)), np.zeros_like(control))
        start, by_rate = end.copy(), step * _WEIGHTS[3] * end
        by_acceleration, by_stages = by_rate[1], np.empty((4, *control.shape))
        of_x, of_v, _ = self._dynamics.friction
        for k in (3, 2, 1, 0):
            if k == 0 and of_v:  # friction's corrections are multiples of stage 1's acceleration
                by_acceleration += step / 2 * (step * of_x * end[0] + of_v * end[1])
            by_forces = _pull_back(self._forces, stage := stages[k], by_acceleration)
            by_x = plus(by_forces.points, self._cost.gradient(stage.crowd, size * _WEIGHTS[k]))
            drag, by_stages[k] = _drag(self._forces, stage), by_forces.dogs
            times = step * _NODES[k], step * _WEIGHTS[k - 1]
            pass_back(by_x, by_forces.motion, drag, *times, end, start, by_rate)
        by_both = by_dogs + (_OF_DOGS @ by_stages.reshape(4, -1)).reshape(2, -1, 2) / size
        return Costate(start, by_both[0]), step * by_both[1]

    @remembered(2)  # the line search's start, and its latest trial
    def _trial(self, control: Floats) -> _Trial:
        if self._second is None:
            stage = self._after(self._first, _field(self._forces, self._first), 1, self.start.dogs)
            self._second = stage, *_field(self._forces.own, stage)
        (stage, push, own_drag), dogs = self._second, self.start.dogs + self._step / 2 * control
        second = _Stage(stage.crowd, stage.v, dogs)
        steering, drag = _field(self._forces.steering, second)
        if drag is not ZERO:
            steering = steering - drag * second.v
        third = self._after(second, (push + steering, own_drag), 2, dogs)
        return _Trial([self._first, second, third], steering)

    def _stages(self, control: Floats) -> list[_Stage]:
        if len(stages := self._trial(control).stages) < 4:
            dogs = self.start.dogs + self._step * control
            stages.append(self._after(stages[2], _field(self._forces, stages[2]), 3, dogs))
        return stages

    def _after(self, last: _Stage, field: tuple[Floats, Values], k: int, dogs: Floats) -> _Stage:
        """Stage k, counted from 0, after the last one with its A and B."""
        crowd, to = self.start.crowd, np.empty((2, *last.v.shape))
        fill_stage(self._first.crowd.x, self._first.v, last.v, *field, _NODES[k] * self._step, to)
        time, v = (self.start.step + _NODES[k]) * self._step, to[1]
        return _Stage(crowd.points(to[0], time, v), v, dogs)

    def _end_gradient(self, velocity: Floats) -> Floats:
        """Of the slice's cost, in stage 4's positions, if stage 3 has that velocity."""
        x, time = self._first.crowd.x + self._step * velocity, (self.start.step + 1) * self._step
        return self._cost.gradient(self.start.crowd.points(x, time), _WEIGHTS[3])

    def _error(self, errors: float, speeds: float, control: Floats) -> StepError:
        """Return the estimate after this step, from the sheep's summed squared errors and speeds.

        The steps' errors add up in squares, and fade as friction makes the sheep forget them.
        """
        before, sheep, dynamics = self.start.error, self._first.v.shape[1], self._dynamics
        top = max(math.sqrt(speeds / sheep), before.speed)
        # A crowd at rest, which a dog's faint fringe reaches, has no speed to measure by.
        slowest = _SLOWEST * math.sqrt(inner(control, control)[0] / len(control))
        latest = math.sqrt(errors / sheep) / (max(top, slowest) or 1)
        earlier = dynamics.error_memory * before.total * before.speed / (top or 1)
        return StepError(latest, max(math.hypot(latest, earlier), dynamics.least_error), top)


def _field(forces: Forces, stage: _Stage) -> tuple[Floats, Values]:
    """A and B, as the kernels take them."""
    return filled(forces.push(stage.crowd, stage.dogs), stage.v.shape), _drag(forces, stage)


def _drag(forces: Forces, stage: _Stage) -> Values:
    drag = forces.drag(stage.crowd, stage.dogs)
    if forces.cubic_drag:
        drag = drag + forces.cubic_drag * np.add(*stage.v**2)
    return drag if isinstance(drag, float) else filled(drag, stage.v.shape)


def _pull_back(forces: Forces, stage: _Stage, weights: Floats) -> Gradient:
    """The gradient of Σ weights · (A − Bv) in the positions, the dogs, and the v within A and B."""
    cubic = forces.cubic_drag
    by_drag: Values = ZERO if forces.drag_is_fixed and not cubic else -np.add(*(weights * stage.v))
    gradient = forces.pull_back(stage.crowd, stage.dogs, weights, by_drag)
    if cubic:
        return gradient._replace(motion=plus(gradient.motion, 2 * cubic * by_drag * stage.v))
    return gradient

"""The compiled loop: classical Runge–Kutta steps of  x' = v,  v' = a,  and their adjoint.

The acceleration is  a = F − (α + C|v|²) v,  where F is the sum of what the forces add.

Noise is added before and after a step, and so leaves its adjoint as it is.

The rate at the step's end, in place of stage 4's, gives an embedded method of third order. In x
that rate is the new velocity. So v4 less the new velocity estimates the error, with no further
sum over pairs, and before any noise is added.
"""

from functools import cached_property
from typing import NamedTuple

from herding._compiled.arrays import (
    add_to,
    clear,
    copy_to,
)
from herding._compiled.callbacks import call, compiled
from herding._compiled.jit import inline
from herding.model.points import Gradient, Points
from herding.model.terms import Cost, Forces
from herding.particles.noise import Kicks, Noise, corrections, velocity_noise
from herding.particles.stepper import NODES, Stepper, Tape, stage_points
from herding.utils.arrays import Floats

WEIGHTS = (1 / 6, 1 / 3, 1 / 3, 1 / 6)


class Scheme(NamedTuple):
    """The constants of a step."""

    step: float  # τ
    drag: float  # α
    cubic_drag: float  # C
    of_x: float  # these three are friction's `Corrections`
    of_v: float
    of_error: float


class RungeKutta(Stepper):
    """The steps of sheep with inertia, with noise of the strength σ from a `seed`.

    All the forces together can damp a change in v faster than α does, by `further_drag` at most.
    """

    has_inertia = True

    def __init__(
        self, forces: Forces, cost: Cost, step: float, noise: float, seed: int, further_drag: float
    ) -> None:
        self.gain, self._seed, self._further_drag = step * step / 2, seed, further_drag
        # Noise renews v in every step, so RK4's error under friction would never die away.
        exact_friction = corrections(max(forces.drag, 0) * step, is_exact=noise > 0)
        self.scheme = Scheme(float(step), forces.drag, forces.cubic_drag, *exact_friction)
        super().__init__(forces, cost, step, noise, WEIGHTS)

    @cached_property
    def noise(self) -> Noise | None:
        if not self.sigma:
            return None
        drag, most_drag = max(self.forces.drag, 0), self.forces.drag + self._further_drag
        return velocity_noise(self.sigma, self._seed, self.step, drag, most_drag)

    @compiled
    def _run(
        self,
        tape: Tape,
        first: int,
        last: int,
        is_begun: bool,
        sums: Floats,
        kicks: Kicks,
    ) -> None:
        if is_begun and len(kicks.before):  # which changes the stages that the trial has made
            first, is_begun = first - 1, False
        scheme, acceleration, steering = self.scheme, sums[0], sums[1]
        for count in range(first, last):
            step, k = count // 4, count % 4
            stages, end = tape.stages[step], tape.ends[step]
            if k == 0 and len(kicks.before):
                add_to(stages[0], kicks.before[step])
            crowd = stage_points(tape, scheme.step, step, k)
            if count > first or not is_begun:
                clear(sums)
                call(self._internal, crowd, acceleration)
                call(self._steering, crowd, steering)
            _add_steering_and_drag(scheme, crowd.v, steering, acceleration)
            if k < 3:
                _fill_stage(
                    stages[k + 1], stages[0], NODES[k + 1] * scheme.step, crowd.v, acceleration
                )
                continue
            _fill_end(scheme, stages, acceleration, end, tape.errors[step])
            if len(kicks.after):
                add_to(end, kicks.after[step])
            if step + 1 < len(tape.ends):
                copy_to(tape.stages[step + 1, 0], end)

    @compiled
    def _adjoint(
        self, tape: Tape, first: int, last: int, costate: Floats, by_path: Floats, work: Floats
    ) -> None:
        # Each of these is in x and in v. A stage's rate is its velocity and its acceleration.
        by_end, by_rate, by_stage, scratch = work[0:2], work[2:4], work[4:6], work[6:8]
        scheme, by_acceleration = self.scheme, by_rate[1]
        for step in range(last - 1, first - 1, -1):
            copy_to(by_end, costate)
            clear(by_stage)
            for k in range(3, -1, -1):
                # This stage's rate acts on the next stage for a time, and on the end with a weight.
                time = scheme.step * NODES[k + 1] if k < 3 else 0.0
                weight = scheme.step * WEIGHTS[k]
                for i in range(by_rate.size):
                    by_rate.flat[i] = time * by_stage.flat[i] + weight * by_end.flat[i]
                if k == 0:  # friction's corrections are multiples of this stage's acceleration
                    for i in range(by_acceleration.size):
                        more = scheme.step * scheme.of_x * by_end[0].flat[i]
                        more += scheme.of_v * by_end[1].flat[i]
                        by_acceleration.flat[i] += scheme.step / 2 * more
                crowd = stage_points(tape, scheme.step, step, k)
                clear(by_stage[0])
                _fill_by_velocity(scheme, crowd.v, by_rate, by_stage[1])
                gradient = Gradient(
                    by_stage[0], by_stage[1], tape.masses[:0], by_path[step, k], scratch
                )
                call(self._forces_back, crowd, by_acceleration, gradient)
                call(self._costs_back, crowd, self._cost_weight * WEIGHTS[k], gradient)
                add_to(costate, by_stage)

    @compiled
    def _foresee(self, stages: Floats, internal: Floats, steering: Floats, last: Points) -> None:
        scheme, x, v, second_v = self.scheme, stages[0, 0], stages[0, 1], stages[1, 1]
        for axis in range(2):
            for i in range(x.shape[1]):
                force = internal[axis, i] + (steering[0, axis, i] + steering[1, axis, i]) / 2
                acceleration = force - _drag_of(scheme, second_v, i) * second_v[axis, i]
                last.v[axis, i] = v[axis, i] + scheme.step / 2 * acceleration
                last.x[axis, i] = x[axis, i] + scheme.step * last.v[axis, i]


@inline
def _drag_of(scheme: Scheme, v: Floats, i: int) -> float:
    """Return α + C|v|² for sheep i."""
    return scheme.drag + scheme.cubic_drag * (v[0, i] * v[0, i] + v[1, i] * v[1, i])


@inline
def _add_steering_and_drag(
    scheme: Scheme, v: Floats, steering: Floats, acceleration: Floats
) -> None:
    """Add the `steering` forces and the drag to the `acceleration`. All arrays are (2, N)."""
    for i in range(v.shape[1]):
        drag = _drag_of(scheme, v, i)
        acceleration[0, i] += steering[0, i] - drag * v[0, i]
        acceleration[1, i] += steering[1, i] - drag * v[1, i]


@inline
def _fill_stage(stage: Floats, start: Floats, time: float, v: Floats, acceleration: Floats) -> None:
    """Write a stage: the step's `start`, moved for a `time` at the rate of the stage before."""
    for i in range(v.size):
        stage[0].flat[i] = start[0].flat[i] + time * v.flat[i]
        stage[1].flat[i] = start[1].flat[i] + time * acceleration.flat[i]


@inline
def _fill_end(
    scheme: Scheme, stages: Floats, acceleration: Floats, end: Floats, errors: Floats
) -> None:
    """Write a step's end, and the estimate of its velocities' errors.

    The acceleration is the fourth stage's. The others' show in the stages' velocities.
    """
    step = scheme.step
    for i in range(acceleration.size):
        v1, v2, v3, v4 = _velocities(stages, i)
        gain = ((v2 - v1) + 2 * (v3 - v1) + (v4 - v1)) / 3
        gain += step / 6 * acceleration.flat[i] + scheme.of_v * (v2 - v1)
        move = step / 6 * (v1 + 2 * (v2 + v3) + v4 + 6 * scheme.of_x * (v2 - v1))
        end[0].flat[i] = stages[0, 0].flat[i] + move
        end[1].flat[i] = v1 + gain
    for i in range(acceleration.size):  # apart, so that both loops are vectorised
        v1, v2, _, v4 = _velocities(stages, i)
        errors.flat[i] = v4 - end[1].flat[i] + (scheme.of_v - scheme.of_error) * (v2 - v1)


@inline
def _velocities(stages: Floats, i: int) -> tuple[float, float, float, float]:
    """Return entry i of the velocities in each of the four stages."""
    return stages[0, 1].flat[i], stages[1, 1].flat[i], stages[2, 1].flat[i], stages[3, 1].flat[i]


@inline
def _fill_by_velocity(scheme: Scheme, v: Floats, by_rate: Floats, by_v: Floats) -> None:
    """Write the derivatives in a stage's v that come through  x' = v  and through the drag."""
    for i in range(v.shape[1]):
        wx, wy = by_rate[1, 0, i], by_rate[1, 1, i]
        drag, along = _drag_of(scheme, v, i), 2 * scheme.cubic_drag * (wx * v[0, i] + wy * v[1, i])
        by_v[0, i] = by_rate[0, 0, i] - drag * wx - along * v[0, i]
        by_v[1, i] = by_rate[0, 1, i] - drag * wy - along * v[1, i]

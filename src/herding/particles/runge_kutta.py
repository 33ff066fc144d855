"""The compiled loop: classical Runge–Kutta steps of  x' = v,  v' = a,  and their adjoint.

The acceleration is  a = F − (α + C|v|²) v,  where F is the sum of what the forces add.

Noise is added before and after a step, and so leaves its adjoint as it is.

The rate at the step's end, in place of stage 4's, gives an embedded method of third order. In x
that rate is the new velocity. So v4 less the new velocity estimates the error, with no further
sweep, and before any noise is added.
"""

from functools import cached_property
from typing import NamedTuple

from herding.compiled.callbacks import call, compiled
from herding.compiled.elementwise import add_to, clear, copy_to
from herding.compiled.jit import inline
from herding.compiled.unchecked import add_unchecked, get_unchecked, set_unchecked
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.points import Gradient
from herding.particles.friction import corrections
from herding.particles.noise import Noise, velocity_noise
from herding.particles.stepper import NODES, Stepper, Tape, stage_points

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
        is_given: int,
        sums: Floats,
        noise_before: Floats,
        noise_after: Floats,
    ) -> None:
        if is_given and len(noise_before):  # which changes the stages that the trial has made
            first, is_given = first - 1, 0
        scheme, force, steering = self.scheme, sums[0], sums[1]
        for count in range(first, last):
            step, k = count >> 2, count & 3
            stages, end = tape.stages[step], tape.ends[step]
            if k == 0 and len(noise_before):
                add_to(stages[0], noise_before[step])
            crowd = stage_points(tape, scheme.step, step, k)
            if count > first or not is_given:
                clear(sums)
                call(self._own, crowd, force)
                call(self._steering, crowd, steering)
            _fill_acceleration(scheme, crowd.v, steering, force)
            if k < 3:
                _fill_stage(stages, k, NODES[k + 1] * scheme.step, force)
                continue
            _fill_end(scheme, stages, force, end, tape.errors[step])
            if len(noise_after):
                add_to(end, noise_after[step])
            if step + 1 < len(tape.ends):
                copy_to(tape.stages[step + 1, 0], end)

    @compiled
    def _adjoint(
        self, tape: Tape, first: int, last: int, costate: Floats, by_path: Floats, work: Floats
    ) -> None:
        scheme, size = self.scheme, costate.size // 2
        end, by_rate, by_stage, scratch = work[0], work[1], work[2], work[3]
        by_x, by_v, by_acceleration = by_stage[0], by_stage[1], by_rate[1]
        for step in range(last - 1, first - 1, -1):
            copy_to(end, costate)
            clear(by_stage)
            for k in range(3, -1, -1):
                # This stage's rate acts on the next stage for a time, and on the end with a weight.
                time, weight = scheme.step * NODES[(k + 1) & 3], scheme.step * WEIGHTS[k]
                for i in range(2 * size):
                    later = time * get_unchecked(by_stage, i) + weight * get_unchecked(end, i)
                    set_unchecked(by_rate, i, later)
                # Friction's corrections are multiples of the first stage's acceleration.
                for i in range(0 if k else size):
                    more = scheme.step * scheme.of_x * get_unchecked(end, i)
                    more += scheme.of_v * get_unchecked(end, size + i)
                    add_unchecked(by_acceleration, i, scheme.step / 2 * more)
                crowd = stage_points(tape, scheme.step, step, k)
                _start_by_stage(scheme, crowd.v, by_rate, by_stage)
                gradient = Gradient(by_x, by_v, tape.masses[:0], by_path[step, k], scratch)
                call(self._forces_back, crowd, by_acceleration, gradient)
                call(self._costs_back, crowd, self._cost_weight * WEIGHTS[k], gradient)
                add_to(costate, by_stage)

    @compiled
    def _foresee(self, stages: Floats, forces: Floats) -> None:
        scheme, v, sheep = self.scheme, stages[1, 1], stages.shape[3]
        size = 2 * sheep
        for i in range(size):
            k = i if i < sheep else i - sheep
            drag = _drag_at(scheme, get_unchecked(v, k), get_unchecked(v, sheep + k))
            steering = (get_unchecked(forces, size + i) + get_unchecked(forces, 2 * size + i)) / 2
            acceleration = get_unchecked(forces, i) + steering - drag * get_unchecked(v, i)
            velocity = get_unchecked(stages, size + i) + scheme.step / 2 * acceleration
            set_unchecked(stages, 5 * size + i, velocity)
            set_unchecked(stages, 6 * size + i, get_unchecked(stages, i) + scheme.step * velocity)


@inline
def _drag_at(scheme: Scheme, vx: float, vy: float) -> float:
    """Return α + C|v|²."""
    return scheme.drag + scheme.cubic_drag * (vx * vx + vy * vy)


@inline
def _fill_acceleration(scheme: Scheme, v: Floats, steering: Floats, force: Floats) -> None:
    """Add the `steering` forces and the drag to the other forces."""
    size = v.shape[1]
    for i in range(size):
        vx, vy = get_unchecked(v, i), get_unchecked(v, size + i)
        drag = _drag_at(scheme, vx, vy)
        add_unchecked(force, i, get_unchecked(steering, i) - drag * vx)
        add_unchecked(force, size + i, get_unchecked(steering, size + i) - drag * vy)


@inline
def _fill_stage(stages: Floats, k: int, time: float, acceleration: Floats) -> None:
    """Write stage k + 1: the first stage, moved for a `time` at the rate of stage k."""
    size = acceleration.size
    last_v, to = (2 * k + 1) * size, 2 * (k + 1) * size
    for i in range(size):
        x, v = get_unchecked(stages, i), get_unchecked(stages, size + i)
        set_unchecked(stages, to + i, x + time * get_unchecked(stages, last_v + i))
        set_unchecked(stages, to + size + i, v + time * get_unchecked(acceleration, i))


@inline
def _fill_end(
    scheme: Scheme, stages: Floats, acceleration: Floats, end: Floats, errors: Floats
) -> None:
    """Write a step's end, and the estimate of its velocities' errors.

    The acceleration is the fourth stage's. The others' show in the stages' velocities.
    """
    step, size = scheme.step, acceleration.size
    for i in range(size):
        a, b, c, d = _velocities(stages, size, i)
        gain = ((b - a) + 2 * (c - a) + (d - a)) / 3
        gain += step / 6 * get_unchecked(acceleration, i) + scheme.of_v * (b - a)
        move = step / 6 * (a + 2 * (b + c) + d + 6 * scheme.of_x * (b - a))
        set_unchecked(end, i, get_unchecked(stages, i) + move)
        set_unchecked(end, size + i, a + gain)
    for i in range(size):
        (a, b, _, d), v = _velocities(stages, size, i), get_unchecked(end, size + i)
        set_unchecked(errors, i, d - v + (scheme.of_v - scheme.of_error) * (b - a))


@inline
def _velocities(stages: Floats, size: int, i: int) -> tuple[float, float, float, float]:
    """Return entry i of each stage's velocities, which are `size` numbers."""
    a, b = get_unchecked(stages, size + i), get_unchecked(stages, 3 * size + i)
    return a, b, get_unchecked(stages, 5 * size + i), get_unchecked(stages, 7 * size + i)


@inline
def _start_by_stage(scheme: Scheme, v: Floats, by_rate: Floats, by_stage: Floats) -> None:
    """Write the derivatives in a stage's x and v that come through  x' = v  and the drag."""
    size = v.shape[1]
    for i in range(size):
        vx, vy = get_unchecked(v, i), get_unchecked(v, size + i)
        wx, wy = get_unchecked(by_rate, 2 * size + i), get_unchecked(by_rate, 3 * size + i)
        drag, along = _drag_at(scheme, vx, vy), 2 * scheme.cubic_drag * (wx * vx + wy * vy)
        by_vx = get_unchecked(by_rate, i) - drag * wx - along * vx
        by_vy = get_unchecked(by_rate, size + i) - drag * wy - along * vy
        set_unchecked(by_stage, i, 0.0)
        set_unchecked(by_stage, size + i, 0.0)
        set_unchecked(by_stage, 2 * size + i, by_vx)
        set_unchecked(by_stage, 3 * size + i, by_vy)

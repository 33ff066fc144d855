"""The compiled loop for sheep without inertia,  dx = A dt + σ dW,  and its adjoint.

A is the sum of what the forces add. A step is Kutta's method of third order:

    k1 = A(x)
    k2 = A(x + τ k1/2 + σ W(τ/2))
    k3 = A(x + τ (2 k2 − k1) + σ W(τ))
    x + τ (k1 + 4 k2 + k3)/6 + σ W(τ)

Each stage has the noise up to its own time, which gives the weak order 2. A stage keeps its k in
the place of a velocity, and the step's end keeps their mean. The tape's third stage is room to work
in.

A move from x that would cross a fence ends at its mirror image, so no sheep ever gets through. The
midpoint rule is an embedded method, from which the mean differs by (k1 − 2 k2 + k3)/6.
"""

from functools import cached_property

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.elementwise import add_to, clear, copy_to
from herding.compiled.jit import inline
from herding.compiled.unchecked import add_unchecked, get_unchecked, set_unchecked
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.forces.fences import Fences
from herding.model.forces.force import Forces
from herding.model.points import Gradient
from herding.particles.mirrors import Mirror, unmirror
from herding.particles.noise import Noise, position_noise
from herding.particles.stepper import Stepper, Tape, stage_points

_WEIGHTS = (1 / 6, 2 / 3, 0.0, 1 / 6)
# The move after each of the tape's stages: its length in steps, and its weights of k1, k2 and k3.
_MOVES = ((0.5, 1.0, 0.0, 0.0), (1.0, -1.0, 2.0, 0.0), (0.0,) * 4, (1.0, 1 / 6, 2 / 3, 1 / 6))


class FirstOrder(Stepper):
    """The steps of sheep without inertia, with noise of the strength σ from a `seed`."""

    has_inertia = False

    def __init__(self, forces: Forces, cost: Cost, step: float, noise: float, seed: int) -> None:
        self.gain, self._seed = 2.0 * step, seed
        fences = [term for term in forces.terms if isinstance(term, Fences)]
        self._mirror = Callbacks(Mirror(each.lines, each.reach).apply for each in fences)
        self.has_mirrors = bool(fences)
        super().__init__(forces, cost, step, noise, _WEIGHTS)

    @cached_property
    def noise(self) -> Noise | None:
        return position_noise(self.sigma, self._seed, self.step) if self.sigma else None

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
        # With noise, a trial's second stage is of no use. It is made again from the first.
        redone = is_given if len(noise_after) else 0
        for count in range(first - redone, last):
            step, k = count >> 2, count & 3
            if k == 2:
                continue
            stages, end = tape.stages[step], tape.ends[step]
            if count >= first + is_given - redone:
                crowd = stage_points(tape, self.step, step, k)
                clear(sums)
                call(self._own, crowd, sums[0])
                call(self._steering, crowd, sums[1])
            if count >= first:
                copy_to(stages[k, 1], sums[0])
                add_to(stages[k, 1], sums[1])
            moved = end if k == 3 else stages[2 * k + 1]
            _fill_move(stages, k, self.step, moved)
            if len(noise_after):
                add_to(moved[0], noise_after[step, 1 if k else 0])
            if len(tape.mirrors):
                is_known = 1 if k or count < first else 0  # the first stage has found the room
                given = stages[0, 0], stages[2, 0, 0], is_known
                call(self._mirror, *given, moved[0], tape.mirrors[step, k])
            if k == 3:
                _fill_errors(stages, self.step, tape.errors[step])
                if step + 1 < len(tape.ends):
                    copy_to(tape.stages[step + 1, 0], end)

    @compiled
    def _adjoint(
        self, tape: Tape, first: int, last: int, costate: Floats, by_path: Floats, work: Floats
    ) -> None:
        by_start, by_mean, size = costate[0], costate[1], costate.size // 2
        by_x, unused, scratch = work[2, 0], work[2, 1], work[3]  # work[:2] has each stage's by_rate
        for step in range(last - 1, first - 1, -1):
            clear(work)
            copy_to(by_x, by_start)
            clear(by_start)
            for k in (3, 1, 0):
                if len(tape.mirrors):
                    unmirror(tape.mirrors[step, k], by_x, by_start)
                add_to(by_start, by_x)
                length, of_first, of_second, of_third = _MOVES[k]
                for i in range(size):
                    later = length * self.step * get_unchecked(by_x, i) + get_unchecked(by_mean, i)
                    add_unchecked(work, i, of_first * later)
                    add_unchecked(work, size + i, of_second * later)
                    add_unchecked(work, 3 * size + i, of_third * later)
                clear(by_mean)  # only the end keeps its velocity, and no later step depends on it
                clear(by_x)
                crowd, by_rate = stage_points(tape, self.step, step, k), work[k >> 1, k & 1]
                gradient = Gradient(by_x, by_rate, tape.masses[:0], by_path[step, k], scratch)
                call(self._costs_back, crowd, self._cost_weight * _WEIGHTS[k], gradient)
                gradient = Gradient(by_x, unused, tape.masses[:0], by_path[step, k], scratch)
                call(self._forces_back, crowd, by_rate, gradient)
            add_to(by_start, by_x)

    @compiled
    def _foresee(self, stages: Floats, forces: Floats) -> None:
        size = forces.size // 3
        for i in range(size):
            steering = get_unchecked(forces, size + i) + get_unchecked(forces, 2 * size + i)
            velocity = 2 * get_unchecked(forces, i) + steering - get_unchecked(stages, size + i)
            set_unchecked(stages, 5 * size + i, velocity)
            set_unchecked(stages, 6 * size + i, get_unchecked(stages, i) + self.step * velocity)


@inline
def _rates(stages: Floats, k: int, size: int, i: int) -> tuple[float, float, float]:
    """Return entry i of k1, k2 and k3. Those that come after stage k repeat the one before."""
    second, third = (3 if k else 1) * size + i, (2 * k + 1) * size + i
    first = get_unchecked(stages, size + i)
    return first, get_unchecked(stages, second), get_unchecked(stages, third)


@inline
def _fill_move(stages: Floats, k: int, step_length: float, moved: Floats) -> None:
    """Write to `moved`, (2, 2, N), the end of the move after stage k and its velocity."""
    (length, of_first, of_second, of_third), size = _MOVES[k], moved.size // 2
    for i in range(size):
        first, second, third = _rates(stages, k, size, i)
        velocity = of_first * first + of_second * second + of_third * third
        set_unchecked(moved, i, get_unchecked(stages, i) + length * step_length * velocity)
        set_unchecked(moved, size + i, velocity)


@inline
def _fill_errors(stages: Floats, step_length: float, errors: Floats) -> None:
    """Write the estimate of a step's errors in the positions."""
    for i in range(errors.size):
        first, second, third = _rates(stages, 3, errors.size, i)
        set_unchecked(errors, i, step_length * (first - 2 * second + third) / 6)

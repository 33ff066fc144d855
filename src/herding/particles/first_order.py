"""The compiled loop for sheep without inertia,  dx = A dt + σ dW,  and its adjoint.

A is the sum of what the forces add. A step is Kutta's method of third order:

    k1 = A(x)
    k2 = A(x + τ k1/2 + σ W(τ/2))
    k3 = A(x + τ (2 k2 − k1) + σ W(τ))
    x + τ (k1 + 4 k2 + k3)/6 + σ W(τ)

Each stage has the noise up to its own time, which gives the weak order 2. On the tape these are the
stages 0, 1 and 3, whose times they have. A stage's velocity is its k, and that of the step's end is
their mean. The midpoint rule is an embedded method, from which that mean differs by
(k1 − 2 k2 + k3)/6.

Fences are mirrors: a move from x that would cross one ends at its mirror image. So neither noise
nor a long move ever carries a sheep through.
"""

from functools import cached_property
from typing import Any

from herding._compiled.arrays import (
    add_to,
    clear,
    copy_to,
)
from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline
from herding.model.fences import Fences, bin_of, binned, first_crossed, free_distances, line_at
from herding.model.points import Gradient, Points
from herding.model.terms import Cost, Forces
from herding.particles.noise import Kicks, Noise, position_noise
from herding.particles.stepper import Stepper, Tape, stage_points
from herding.utils.arrays import Floats

_WEIGHTS = (1 / 6, 2 / 3, 0.0, 1 / 6)
# The move after each of the tape's stages: its length in steps, and its weights of k1, k2 and k3.
_MOVES = ((0.5, 1.0, 0.0, 0.0), (1.0, -1.0, 2.0, 0.0), (0.0,) * 4, (1.0, 1 / 6, 2 / 3, 1 / 6))

_MAX_IMAGES = 6  # of one move. A right angle takes two


class FirstOrder(Stepper):
    """The steps of sheep without inertia, with noise of the strength σ from a `seed`."""

    has_inertia = False

    def __init__(self, forces: Forces, cost: Cost, step: float, noise: float, seed: int) -> None:
        self.gain, self._seed = 2.0 * step, seed
        mirrors = [
            Mirror(term.lines, term.reach) for term in forces.terms if isinstance(term, Fences)
        ]
        self._find_room = Callbacks(each.find_room for each in mirrors)
        self._mirror, self.has_mirrors = Callbacks(each.apply for each in mirrors), bool(mirrors)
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
        is_begun: bool,
        sums: Floats,
        kicks: Kicks,
    ) -> None:
        # A trial has left k1 on the tape. With noise, the move after that must be made again.
        moves_again = is_begun and len(kicks.after)
        for count in range(first - 1 if moves_again else first, last):
            step, k = count // 4, count % 4
            if k == 2:
                continue
            stages, end = tape.stages[step], tape.ends[step]
            if count >= first:
                if count > first or moves_again or not is_begun:
                    crowd = stage_points(tape, self.step, step, k)
                    clear(sums)
                    call(self._internal, crowd, sums[0])
                    call(self._steering, crowd, sums[1])
                copy_to(stages[k, 1], sums[0])
                add_to(stages[k, 1], sums[1])
            moved = stages[1] if k == 0 else stages[3] if k == 1 else end
            _fill_move(stages, k, self.step, moved)
            if len(kicks.after):
                add_to(moved[0], kicks.after[step, 0 if k == 0 else 1])
            if len(tape.mirrors):
                if k == 0 and count >= first:
                    call(self._find_room, stages[0, 0], tape.room)
                call(self._mirror, stages[0, 0], tape.room, moved[0], tape.mirrors[step, k])
            if k == 3:
                for i in range(moved[0].size):
                    k1, k2, k3 = _rates(stages, k, i)
                    tape.errors[step].flat[i] = self.step * (k1 - 2 * k2 + k3) / 6
                if step + 1 < len(tape.ends):
                    copy_to(tape.stages[step + 1, 0], end)

    @compiled
    def _adjoint(
        self, tape: Tape, first: int, last: int, costate: Floats, by_path: Floats, work: Floats
    ) -> None:
        by_start, by_mean = costate[0], costate[1]  # the second is in the end's mean of the k
        by_rates, by_x, unused, scratch = work[:4], work[4], work[5], work[6:]
        for step in range(last - 1, first - 1, -1):
            clear(work)
            copy_to(by_x, by_start)
            clear(by_start)
            for k in (3, 1, 0):
                # `by_x` is in the end of the move after this stage, and will be in the stage
                # itself.
                if len(tape.mirrors):
                    unmirror(tape.mirrors[step, k], by_x, by_start)
                add_to(by_start, by_x)
                length, of_k1, of_k2, of_k3 = _MOVES[k]
                for i in range(by_x.size):
                    by_velocity = length * self.step * by_x.flat[i] + by_mean.flat[i]
                    by_rates[0].flat[i] += of_k1 * by_velocity
                    by_rates[1].flat[i] += of_k2 * by_velocity
                    by_rates[3].flat[i] += of_k3 * by_velocity
                clear(by_mean)  # only the end keeps its velocity, and no later step depends on it
                clear(by_x)
                crowd = stage_points(tape, self.step, step, k)
                gradient = Gradient(by_x, by_rates[k], tape.masses[:0], by_path[step, k], scratch)
                call(self._costs_back, crowd, self._cost_weight * _WEIGHTS[k], gradient)
                gradient = Gradient(by_x, unused, tape.masses[:0], by_path[step, k], scratch)
                call(self._forces_back, crowd, by_rates[k], gradient)
            add_to(by_start, by_x)

    @compiled
    def _foresee(self, stages: Floats, internal: Floats, steering: Floats, last: Points) -> None:
        x, k1 = stages[0, 0], stages[0, 1]
        for i in range(x.size):
            twice_k2 = 2 * internal.flat[i] + (steering[0].flat[i] + steering[1].flat[i])
            last.v.flat[i] = twice_k2 - k1.flat[i]
            last.x.flat[i] = x.flat[i] + self.step * last.v.flat[i]


@inline
def _rates(stages: Floats, k: int, i: int) -> tuple[float, float, float]:
    """Return entry i of k1, k2 and k3. Those that come after stage k repeat the one before."""
    return stages[0, 1].flat[i], stages[min(k, 1), 1].flat[i], stages[k, 1].flat[i]


@inline
def _fill_move(stages: Floats, k: int, step_length: float, moved: Floats) -> None:
    """Write to `moved`, (2, 2, N), the end of the move after stage k and its velocity."""
    length, of_k1, of_k2, of_k3 = _MOVES[k]
    for i in range(moved[0].size):
        k1, k2, k3 = _rates(stages, k, i)
        velocity = of_k1 * k1 + of_k2 * k2 + of_k3 * k3
        moved[0].flat[i] = stages[0, 0].flat[i] + length * step_length * velocity
        moved[1].flat[i] = velocity


class Mirror:
    """The reflection of moves in some fences."""

    def __init__(self, lines: Any, reach: float) -> None:
        self._segments, self._free = binned(lines, reach), free_distances(lines, reach)

    @compiled
    def find_room(self, starts: Floats, room: Floats) -> None:
        """Write to `room`, (N,), a distance from each of the `starts` that is free of fences."""
        for i in range(len(room)):
            column, row = bin_of(self._segments, starts[0, i], starts[1, i])
            room[i] = self._free.flat[column * self._segments.bins + row]

    @compiled
    def apply(self, starts: Floats, room: Floats, ends: Floats, matrices: Floats) -> None:
        """Mirror each of the `ends`, (2, N), until no fence lies between its start and it.

        Each column of `matrices`, (4, N), gets the 2 × 2 derivative of the new end in the old. A
        sheep that finds no such image, deep in a sharp corner, stays at its start and gets zeros.
        """
        clear(matrices)
        for i in range(len(room)):  # the identity, which most sheep keep
            matrices[0, i] = matrices[3, i] = 1.0
        for i in range(len(room)):
            x, y, to_x, to_y = starts[0, i], starts[1, i], ends[0, i], ends[1, i]
            if abs(to_x - x) + abs(to_y - y) < room[i]:
                continue
            a, b, c, d = 1.0, 0.0, 0.0, 1.0
            for images in range(_MAX_IMAGES + 1):
                segment = first_crossed(self._segments, x, y, to_x - x, to_y - y)
                if segment < 0:
                    break
                on_x, on_y, tx, ty, _ = line_at(self._segments, segment)
                across = (to_x - on_x) * ty - (to_y - on_y) * tx
                to_x, to_y = to_x - 2 * across * ty, to_y + 2 * across * tx
                cos, sin = tx * tx - ty * ty, 2 * tx * ty  # of twice the fence's angle
                a, c = cos * a + sin * c, sin * a - cos * c
                b, d = cos * b + sin * d, sin * b - cos * d
                if images == _MAX_IMAGES:
                    to_x, to_y, a, b, c, d = x, y, 0.0, 0.0, 0.0, 0.0
            ends[0, i], ends[1, i] = to_x, to_y
            matrices[0, i], matrices[1, i], matrices[2, i], matrices[3, i] = a, b, c, d


@inline
def unmirror(matrices: Floats, by_ends: Floats, by_starts: Floats) -> None:
    """Turn the derivatives in mirrored ends, (2, N), into those in the ends before that.

    The derivatives of the sheep that have stayed at their starts are added to `by_starts`.
    """
    for i in range(matrices.shape[1]):
        a, b, c, d = matrices[0, i], matrices[1, i], matrices[2, i], matrices[3, i]
        by_x, by_y = by_ends[0, i], by_ends[1, i]
        if a == 0 and b == 0:
            by_starts[0, i] += by_x
            by_starts[1, i] += by_y
        by_ends[0, i], by_ends[1, i] = a * by_x + c * by_y, b * by_x + d * by_y

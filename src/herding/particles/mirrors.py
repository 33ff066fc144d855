"""Fences as mirrors, which keep noise and long moves from carrying a sheep through them."""

from typing import Any

from herding.compiled.callbacks import compiled
from herding.compiled.jit import inline
from herding.compiled.unchecked import get_unchecked, set_unchecked
from herding.machine.arrays import Floats
from herding.model.segments import bin_of, binned, first_crossed, free_distances, line_at

_MAX_IMAGES = 6  # of one move. A right angle takes two


class Mirror:
    """The reflection of moves in some fences."""

    def __init__(self, lines: Any, reach: float) -> None:
        self._segments, self._free = binned(lines, reach), free_distances(lines, reach)

    @compiled
    def apply(
        self, starts: Floats, room: Floats, is_known: int, ends: Floats, matrices: Floats
    ) -> None:
        """Mirror each of the `ends`, (2, N), until no fence lies between its start and it.

        Each column of `matrices`, (4, N), gets the 2 × 2 derivative of the new end in the old. A
        sheep that finds no such image, deep in a sharp corner, stays at its start and gets zeros.
        `room`, (N,), gets a distance from each start that is free of fences, unless that
        `is_known`.
        """
        size = len(room)
        for i in range(0 if is_known else size):
            x, y = get_unchecked(starts, i), get_unchecked(starts, size + i)
            column, row = bin_of(self._segments, x, y)
            set_unchecked(room, i, get_unchecked(self._free, column * self._segments.bins + row))
        for i in range(4 * size):  # the identity, which most sheep keep
            set_unchecked(matrices, i, 0.0 if size <= i < 3 * size else 1.0)
        for i in range(size):
            x, y = get_unchecked(starts, i), get_unchecked(starts, size + i)
            to_x, to_y = get_unchecked(ends, i), get_unchecked(ends, size + i)
            if abs(to_x - x) + abs(to_y - y) < get_unchecked(room, i):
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

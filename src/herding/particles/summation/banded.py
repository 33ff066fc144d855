"""Products of many short rows with a few small matrices, most of whose entries are negligible.

BLAS would multiply every entry, and would want the rows copied together first.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import routine
from herding.compiled.lanes import WIDTH, load, store
from herding.machine.arrays import Floats, Integers


class Matrices(NamedTuple):
    """A stack of matrices in bands of `WIDTH` columns. Of each band, a range of rows matters."""

    entries: Floats  # (matrix, band, row, column)
    ranges: Integers  # (matrix, band, 2): rows from and to (exclusive)


def banded(matrices: Floats, negligible: float = 0.0) -> Matrices:
    """From (matrix, row, column). Columns of zeros fill the last band."""
    count, rows, columns = matrices.shape
    padded = np.pad(matrices, [(0, 0), (0, 0), (0, -columns % WIDTH)])
    entries = padded.reshape(count, rows, -1, WIDTH).swapaxes(1, 2).copy()
    matters = np.abs(entries).max(axis=3) > negligible
    ranges = np.stack([matters.argmax(axis=2), rows - matters[..., ::-1].argmax(axis=2)], axis=2)
    return Matrices(entries, ranges * matters.any(axis=2, keepdims=True))


@routine
def add_products(
    targets: Floats, sources: Floats, links: Integers, count: int, matrices: Matrices, which: int
) -> None:
    """targets[to] += sources[of] @ matrices[which], for `count` links (to, of). No `to` repeats.

    Four links share each load of the matrix, so that the multipliers set the pace. To fill a
    four, the last link is repeated, which writes the same sum again.
    """
    _, bands, rows, _ = matrices.entries.shape
    length = targets.shape[1]
    for i in range(0, count, 4):
        j, k, m = min(i + 1, count - 1), min(i + 2, count - 1), min(i + 3, count - 1)
        of = links[i, 1], links[j, 1], links[k, 1], links[m, 1]
        to = links[i, 0] * length, links[j, 0] * length, links[k, 0] * length, links[m, 0] * length
        for band in range(bands):
            low, high = matrices.ranges[which, band, 0], matrices.ranges[which, band, 1]
            if low == high:
                continue
            at = band * WIDTH
            a, b = load(targets, to[0] + at), load(targets, to[1] + at)
            c, d = load(targets, to[2] + at), load(targets, to[3] + at)
            for row in range(low, high):
                entries = load(matrices.entries, ((which * bands + band) * rows + row) * WIDTH)
                column = np.uint64(row)  # unsigned, so that no index is checked for wrapping round
                a, b = a + sources[of[0], column] * entries, b + sources[of[1], column] * entries
                c, d = c + sources[of[2], column] * entries, d + sources[of[3], column] * entries
            store(targets, to[0] + at, a)
            store(targets, to[1] + at, b)
            store(targets, to[2] + at, c)
            store(targets, to[3] + at, d)

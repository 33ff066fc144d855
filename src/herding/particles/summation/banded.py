"""This module multiplies many short rows by a few small matrices of mostly negligible entries.

BLAS would multiply every entry, and would want the rows copied together first.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import inline, routine
from herding.compiled.lanes import WIDTH, load, store
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats, Integers


class BandedMatrices(NamedTuple):
    """A stack of matrices in bands of `WIDTH` columns, each with the range of rows that matter."""

    entries: Floats  # (matrix, band, row, column)
    ranges: Integers  # (matrix, band, 2): rows from and to (exclusive)


def padded_columns(columns: int) -> int:
    """Return the number of columns, rounded up to whole bands."""
    return columns + -columns % WIDTH


def banded(matrices: Floats, negligible: float = 0.0) -> BandedMatrices:
    """Return a stack of matrices, (matrix, row, column), cut into bands of `WIDTH` columns.

    Columns of zeros fill the last band. A band's range leaves out the first and last rows in which
    no entry's size is above `negligible`.
    """
    count, rows, columns = matrices.shape
    padded = np.pad(matrices, [(0, 0), (0, 0), (0, padded_columns(columns) - columns)])
    entries = padded.reshape(count, rows, -1, WIDTH).swapaxes(1, 2).copy()
    matters = np.abs(entries).max(axis=3) > negligible
    ranges = np.stack([matters.argmax(axis=2), rows - matters[..., ::-1].argmax(axis=2)], axis=2)
    return BandedMatrices(entries, ranges * matters.any(axis=2, keepdims=True))


@routine
def add_products(
    targets: Floats,
    sources: Floats,
    links: Integers,
    end: int,
    matrices: BandedMatrices,
    which: int,
) -> None:
    """Do  target += source @ matrices[which]  for each linked pair of a target and a source row.

    `links[:end]` alternates between a row's start in `targets` and its partner's in `sources`. No
    target may repeat. Six links share each load of the matrix, so that multiplying, not loading,
    sets the pace. To make up six, the last link is repeated, which writes the same sum again.
    """
    _, bands, rows, _ = matrices.entries.shape
    for i in range(0, end, 12):
        ta, sa = _link(links, i, end)
        tb, sb = _link(links, i + 2, end)
        tc, sc = _link(links, i + 4, end)
        td, sd = _link(links, i + 6, end)
        te, se = _link(links, i + 8, end)
        tf, sf = _link(links, i + 10, end)
        for band in range(bands):
            low, high = matrices.ranges[which, band, 0], matrices.ranges[which, band, 1]
            if low == high:
                continue
            at = band * WIDTH
            a, b, c = load(targets, ta + at), load(targets, tb + at), load(targets, tc + at)
            d, e, f = load(targets, td + at), load(targets, te + at), load(targets, tf + at)
            for row in range(low, high):
                lanes = load(matrices.entries, ((which * bands + band) * rows + row) * WIDTH)
                a = a + get_unchecked(sources, sa + row) * lanes
                b = b + get_unchecked(sources, sb + row) * lanes
                c = c + get_unchecked(sources, sc + row) * lanes
                d = d + get_unchecked(sources, sd + row) * lanes
                e = e + get_unchecked(sources, se + row) * lanes
                f = f + get_unchecked(sources, sf + row) * lanes
            for to, sums in ((ta, a), (tb, b), (tc, c), (td, d), (te, e), (tf, f)):
                store(targets, to + at, sums)


@inline
def _link(links: Integers, i: int, end: int) -> tuple[int, int]:
    """Return the target's and the source's start at `links[i]`, or the last link's if i ≥ `end`."""
    at = np.uint64(i if i < end else end - 2)
    return links[at], links[at + np.uint64(1)]

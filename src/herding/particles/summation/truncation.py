"""This module estimates the truncation error of the fast sum's series, before they are built.

Along a line through a box, a series is a polynomial in r. So it misses the tail of the Chebyshev
series of Φ' over that interval of r. A sheep's *truncation error* is that tail times the share of
the crowd that it meets, summed over the levels: its error if nothing averages out.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from herding.compiled.block import ALIGNMENT_VJP, FORCE, HESSIAN
from herding.compiled.jit import kernel
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats, Integers
from herding.model.potentials import Potential
from herding.particles.summation.expansions import ScalarKernel
from herding.particles.summation.tree import NONE, Boxes, Tree

_ORDERS = 24  # more than any tolerance asks for
_NODES = chebpts1(384)
_BASIS = chebvander(_NODES, _ORDERS - 1).T
# The start and length of intervals of r, in box widths. Sheep that meet through series are from
# 1 to 4√2 widths apart.
_INTERVALS = np.array([(1, 1), *((start, 2**0.5) for start in np.linspace(1, 3 * 2**0.5, 9))])


class TruncationError:
    """The estimated truncation error of a tree's far field, for series of any order.

    It is a measure, not an exception.
    """

    def __init__(
        self, potential: Potential | ScalarKernel, tree: Tree, kind: int, moves: Floats
    ) -> None:
        """Prepare the estimate for pair terms of a `kind` that `compiled.block` defines."""
        self._boxes, row = tree.boxes, int(kind == HESSIAN)
        self._tails = np.array(
            [
                _tails(potential, each.width)[row] if each.has_series else np.zeros(_ORDERS)
                for each in tree.levels
            ]
        )
        self._ends = np.array([each.end for each in tree.levels])
        self._move_ranges: Floats | float = 1.0
        if kind != FORCE:
            ranges = _move_ranges(tree.boxes, moves)
            self._move_ranges = ranges.prod(axis=0) if kind == ALIGNMENT_VJP else np.hypot(*ranges)
        self._errors = np.zeros(len(tree.boxes.split))

    def size(self, order: int) -> float:
        """Return the root mean square of the sheep's truncation errors, for series of this order.

        A series of order 0 misses everything, so that order gives a bound on the far forces.
        """
        tails = self._tails[:, order].copy()
        return _accumulate(self._boxes, self._ends, tails, self._move_ranges, self._errors)

    def sample(self, order: int, count: int) -> tuple[Integers, Floats]:
        """Return `count` sheep from all over the tree, and their weights in a mean over all sheep.

        Half of them are chosen in proportion to their squared truncation error, so that a few sheep
        with large errors are not overlooked.
        """
        size, (firsts, lasts) = self.size(order) or 1, self._boxes.spans.T
        chances = 0.5 + 0.5 * (self._errors / size) ** 2
        ends = (chances * (lasts - firsts) * ~self._boxes.split).cumsum()
        marks = (np.arange(count) + 0.5) * (ends[-1] / count)
        leaves = ends.searchsorted(marks)
        before_end = ((ends[leaves] - marks) / chances[leaves]).astype(np.int64) + 1
        return np.maximum(lasts[leaves] - before_end, firsts[leaves]), 1 / chances[leaves]


@kernel
def _accumulate(
    boxes: Boxes, ends: Integers, tails: Floats, ranges: Floats | float, errors: Floats
) -> float:
    """Write each box's truncation error to `errors`, and return the sheep's root mean square."""
    size, squares = boxes.nearby[0], 0.0
    for level in range(1, len(ends)):
        for box in range(ends[level - 1], ends[level]):
            parent = boxes.parents[box, 0]
            met = boxes.nearby[parent] - boxes.nearby[box]
            share = met / size * get_unchecked(ranges, parent)
            errors[box] = error = errors[parent] + share * tails[level]
            if not boxes.split[box]:
                squares += (boxes.spans[box, 1] - boxes.spans[box, 0]) / size * error * error
    return math.sqrt(squares)


@lru_cache(maxsize=256, typed=True)
def _tails(potential: Potential | ScalarKernel, width: float) -> Floats:
    """Return the worst error of a series in one pair's force, and in its derivative: (2, order)."""
    starts, lengths = width * _INTERVALS.T[..., None]
    with np.errstate(all="ignore"):
        slopes = potential.slope(r := starts + lengths * (_NODES + 1) / 2)
        terms = (_BASIS @ slopes.T)[..., None] * _BASIS[:, None] * (2 / len(_NODES))
        terms[0] /= 2
        remainders = slopes - (np.cumsum(terms, axis=0) - terms)
        # The outermost nodes lie too close together to be subtracted.
        rates = (np.diff(remainders) / np.diff(r))[..., 8:-8]
        tails = np.array([abs(remainders).max(axis=(1, 2)), abs(rates).max(axis=(1, 2))])
        tails[1] += tails[0] / width  # a force also turns as its source moves sideways
    return np.where(tails < 1e150, tails, 1e150)  # caps NaN too, and keeps the square finite


def _move_ranges(boxes: Boxes, moves: Floats) -> Floats:
    """Return the range (max − min) of the moves within each box and its neighbours, (2, boxes)."""
    around = boxes.neighbours.reshape(-1, 9)
    around = np.where(around == NONE, around[:, 4:5], around)
    # The extremes are found once for each leaf, and each box combines the leaves that it spans.
    starts = np.sort(boxes.spans[~boxes.split, 0])
    cuts = starts.searchsorted(boxes.spans.ravel())
    ends = []
    for extreme in (np.minimum, np.maximum):
        of_leaves = np.pad(extreme.reduceat(moves, starts, axis=1), [(0, 0), (0, 1)])
        of_boxes = extreme.reduceat(of_leaves, cuts, axis=1)[:, ::2]
        ends.append(extreme.reduce(of_boxes[:, around.T], axis=1))
    ranges: Floats = ends[1] - ends[0]
    return ranges

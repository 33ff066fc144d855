"""Sums over all pairs within a set of points, or between it and some visitors.

`block` defines the term of a pair.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from herding.compiled.block import BLOCK, BLOCK_FLOATS, add_sums, copy_points, pad, sum_terms
from herding.compiled.callbacks import Callbacks, compiled
from herding.compiled.jit import inline
from herding.compiled.stack import stack_scratch
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Floats

NOTHING = np.empty((0, 2))  # for any array that is not needed


class Law(NamedTuple):
    """The term of a pair: its kind in `block`, its table, and the square of its softening."""

    kind: int
    pulls: Floats
    core: float = 0.0
    kinks: Floats = np.empty(0)  # the values of r² at which the table has one

    def __hash__(self) -> int:
        return id(self)

    def __eq__(self, other: object) -> bool:
        """Tell laws apart by their identity, so that they can be the keys of a cache."""
        return self is other


@lru_cache(maxsize=16)
def pair_loop(law: Law) -> Callbacks:
    """Return `_PairLoop.add` for a law, which both Python and compiled code can call."""
    return Callbacks([_PairLoop(law).add])


class _PairLoop:
    def __init__(self, law: Law) -> None:
        self._law = law

    @compiled
    def add(
        self,
        start: int,
        stop: int,
        accumulators: int,
        share: float,
        points: Floats,
        moves: Floats,
        sums: Floats,
        visitors: Floats,
        visitors_sums: Floats,
        masses: Floats | None,
    ) -> None:
        """Add a `share` of each pair's term to the sums of both its members.

        A visitor is a row of x and y, and of its move if it has one. Without visitors, each point
        meets those before it, and may have its own mass. An empty array of sums is left out.

        Threads must not add to the same array. So those who meet the points are dealt out among
        `accumulators`, of which this call does a range. `sums` has two rows for each accumulator.
        """
        block, size, count = stack_scratch(BLOCK_FLOATS), points.shape[1], len(visitors)
        law = self._law
        for accumulator in range(start, stop):
            own = 2 * accumulator * size
            for first in range(0, size, BLOCK):
                end = first + BLOCK if first + BLOCK < size else size
                pad(block, end - first)
                copy_points(block, 0, points, moves, first, end)
                since, until = (accumulator, count) if count else (first + accumulator, size)
                for i in range(since, until, accumulators):
                    if count:
                        point, met = _visitor(visitors, i), end
                        to, of_x, of_y = visitors_sums, 2 * i, 2 * i + 1
                    else:
                        point, met = point_at(points, moves, i), i if i < end else end
                        to, of_x, of_y = sums, own + i, own + size + i
                    given = block, met - first, point, law.kind, law.pulls, law.core, law.kinks
                    if masses is None:
                        x, y = sum_terms(*given, None)
                    else:
                        x, y = sum_terms(*given, (masses, first, i))
                    if to.size:
                        add_unchecked(to, of_x, -share * x)
                        add_unchecked(to, of_y, -share * y)
                if sums.size:
                    add_sums(block, 0, share, sums, own + first, own + end)


@inline
def point_at(points: Floats, moves: Floats, i: int) -> tuple[float, float, float, float]:
    """Return the x and y of point i and of its move, from arrays of the shape (2, n)."""
    j = points.shape[1] + i
    x, y = get_unchecked(points, i), get_unchecked(points, j)
    return x, y, get_unchecked(moves, i), get_unchecked(moves, j)


@inline
def _visitor(visitors: Floats, i: int) -> tuple[float, float, float, float]:
    """Return the x and y of visitor i and of its move, which is 0 if it has none."""
    at, wx, wy = i * visitors.shape[1], 0.0, 0.0
    if visitors.shape[1] > 2:
        wx, wy = get_unchecked(visitors, at + 2), get_unchecked(visitors, at + 3)
    return get_unchecked(visitors, at), get_unchecked(visitors, at + 1), wx, wy

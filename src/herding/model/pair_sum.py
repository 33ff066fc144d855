"""Sums over all pairs within a set of points, or between it and some *visitors*, such as dogs.

A pair at the offset z has a term of one of four kinds. One member's sum loses it, and the other's
gains it. `pull` and its `slope` come from a table in r², and w is the difference of the points'
*moves*: a second vector of each point, such as its velocity or its adjoint weight.

    FORCE          pull · z                         ∇Φ(z)
    HESSIAN        pull · w + 2 slope · (z · w) z   ∇²Φ(z) w, for the adjoint
    ALIGNMENT      pull · w                         alignment
    ALIGNMENT_VJP  pull · w_x w_y · z               for its adjoint

Points of unequal mass each get the term times the other's mass. Points, moves and sums have the
shape (2, n).

In the innermost loop, one point meets a *block* of others. That is a copy of some points, so it
stays in the first cache beside the table, and lanes may run past its end.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import stack_scratch
from herding._compiled.callbacks import Callbacks, call, compiled
from herding._compiled.jit import inline
from herding._compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    first_lanes,
    load,
    load_part,
    store,
    total,
    where,
)
from herding._compiled.radial import LOCATION_VECTORS, locate, look_up, over_doubling
from herding.utils.arrays import Floats

FORCE, HESSIAN, ALIGNMENT, ALIGNMENT_VJP = range(4)
BLOCK = 256  # points
_X, _Y, _WX, _WY, _SUM_X, _SUM_Y, _SCALES, _LOCATIONS = range(0, 8 * BLOCK, BLOCK)  # its parts
BLOCK_FLOATS = _LOCATIONS + LOCATION_VECTORS * BLOCK

Masses = tuple[Floats, int, int]  # all points', and the numbers of the block's first and the point

NOTHING = np.empty((0, 2))  # for any array that is not needed


@inline
def copy_points(
    block: Floats, place: int, points: Floats, moves: Floats, first: int, end: int
) -> None:
    """Copy the points from `first` to before `end` to a place in the block, with sums of 0."""
    size = points.shape[1]
    for i in range(first, end):
        to = place + i - first
        block.flat[_X + to] = points.flat[i]
        block.flat[_Y + to] = points.flat[size + i]
        block.flat[_WX + to] = moves.flat[i]
        block.flat[_WY + to] = moves.flat[size + i]
        block.flat[_SUM_X + to] = 0.0
        block.flat[_SUM_Y + to] = 0.0


@inline
def pad(block: Floats, count: int) -> None:
    """Fill with zeros the last lanes that `count` points take, before they are copied there."""
    if count % WIDTH:
        for part in range(_X, _SCALES, BLOCK):
            store(block, part + (count & -WIDTH), broadcast(0))


@inline
def add_sums(block: Floats, place: int, share: float, sums: Floats, first: int, end: int) -> None:
    """Add a share of the sums from that place on to the entries from `first` to before `end`."""
    for i in range(first, end):
        at = place + i - first
        sums.flat[i] += share * block.flat[_SUM_X + at]
        sums.flat[sums.shape[1] + i] += share * block.flat[_SUM_Y + at]


@inline
def sum_terms(
    block: Floats,
    count: int,
    point: tuple[float, float, float, float],
    kind: int,
    pulls: Floats,
    core: float,
    kinks: Floats,
    masses: Masses | None,
) -> tuple[float, float]:
    """Return the summed terms between a point, with its move, and the block's first `count`.

    The block's own sums gain their terms too. Distances are r² = |z|² + core, and `kinks` are the
    table's.
    """
    x, y, wx, wy = point
    # Measuring has a loop of its own, so that the table's loads need not wait for it.
    for j in range(0, count, WIDTH):
        dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
        squares = dx * dx + (dy * dy + core)
        if j + WIDTH > count:  # the spare lanes get no force
            squares = first_lanes(count - j, squares)
        locate(pulls, squares, block, _LOCATIONS + LOCATION_VECTORS * j)
        if kind == HESSIAN:
            store(block, _SCALES + j, over_doubling(squares))
    # A table with kinks is located anew, so that the loop above costs the others nothing.
    if len(kinks):
        for j in range(0, count, WIDTH):
            dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
            signed = squares = first_lanes(count - j, dx * dx + (dy * dy + core))
            for k in range(len(kinks)):
                signed = where(squares >= kinks.flat[k], -signed, signed)
            locate(pulls, signed, block, _LOCATIONS + LOCATION_VECTORS * j)
    sum_x = sum_y = broadcast(0)
    if kind == FORCE:
        for j in range(0, count, WIDTH):
            pull, _ = look_up(pulls, block, _LOCATIONS + LOCATION_VECTORS * j)
            dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
            sum_x, sum_y = _added(block, j, sum_x, sum_y, pull * dx, pull * dy, masses)
    # The Hessian is quicker in two loops. The first replaces the locations by the table's values.
    if kind == HESSIAN:
        for j in range(0, count, WIDTH):
            at = _LOCATIONS + LOCATION_VECTORS * j
            pull, slope = look_up(pulls, block, at)
            store(block, at, pull)
            store(block, at + WIDTH, slope * load(block, _SCALES + j))
        for j in range(0, count, WIDTH):
            at = _LOCATIONS + LOCATION_VECTORS * j
            pull, slope = load(block, at), load(block, at + WIDTH)
            dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
            dwx, dwy = wx - load(block, _WX + j), wy - load(block, _WY + j)
            along = 2 * slope * (dx * dwx + dy * dwy)
            term_x, term_y = pull * dwx + along * dx, pull * dwy + along * dy
            sum_x, sum_y = _added(block, j, sum_x, sum_y, term_x, term_y, masses)
    if kind >= ALIGNMENT:
        for j in range(0, count, WIDTH):
            pull, _ = look_up(pulls, block, _LOCATIONS + LOCATION_VECTORS * j)
            term_x, term_y = wx - load(block, _WX + j), wy - load(block, _WY + j)
            if kind == ALIGNMENT_VJP:
                pull = pull * term_x * term_y
                term_x, term_y = x - load(block, _X + j), y - load(block, _Y + j)
            sum_x, sum_y = _added(block, j, sum_x, sum_y, pull * term_x, pull * term_y, masses)
    return total(sum_x), total(sum_y)


@inline
def _added(
    block: Floats, j: int, sum_x: Lanes, sum_y: Lanes, x: Lanes, y: Lanes, masses: Masses | None
) -> tuple[Lanes, Lanes]:
    """Return the point's sums plus the terms (x, y), and add those to the block's sums too."""
    to_point_x, to_point_y = x, y
    if masses is not None:  # which numba settles as it compiles
        every, first, point = masses
        theirs = load_part(every, first + j, 0, every.size - first - j)
        mass = every.flat[point]
        to_point_x, to_point_y, x, y = theirs * x, theirs * y, x * mass, y * mass
    store(block, _SUM_X + j, load(block, _SUM_X + j) + x)
    store(block, _SUM_Y + j, load(block, _SUM_Y + j) + y)
    return sum_x + to_point_x, sum_y + to_point_y


class Law(NamedTuple):
    """The term of a pair: its kind, its table, and the square of its softening."""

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


@inline
def sum_over_pairs(
    loop: Callbacks,
    points: Floats,
    moves: Floats,
    sums: Floats,
    share: float,
    masses: Floats | None,
) -> None:
    """Run a `pair_loop` over all pairs of the points, on this thread."""
    no_visitors = points[:0]
    call(loop, 0, 1, 1, share, points, moves, sums, no_visitors, no_visitors, masses)


@inline
def sum_over_visitors(
    loop: Callbacks,
    points: Floats,
    moves: Floats,
    sums: Floats,
    visitors: Floats,
    visitors_sums: Floats,
) -> None:
    """Run a `pair_loop` on this thread, to add to `sums` the mean over the visitors, (M, 2)."""
    call(loop, 0, 1, 1, 1 / len(visitors), points, moves, sums, visitors, visitors_sums, None)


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
            offset = 2 * accumulator * size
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
                        to, of_x, of_y = sums, offset + i, offset + size + i
                    given = block, met - first, point, law.kind, law.pulls, law.core, law.kinks
                    if masses is None:
                        x, y = sum_terms(*given, None)
                    else:
                        x, y = sum_terms(*given, (masses, first, i))
                    if to.size:
                        to.flat[of_x] += -share * x
                        to.flat[of_y] += -share * y
                if sums.size:
                    add_sums(block, 0, share, sums, offset + first, offset + end)


@inline
def point_at(points: Floats, moves: Floats, i: int) -> tuple[float, float, float, float]:
    """Return the x and y of point i and of its move, from arrays of the shape (2, n)."""
    j = points.shape[1] + i
    x, y = points.flat[i], points.flat[j]
    return x, y, moves.flat[i], moves.flat[j]


@inline
def _visitor(visitors: Floats, i: int) -> tuple[float, float, float, float]:
    """Return the x and y of visitor i and of its move, which is 0 if it has none."""
    at, wx, wy = i * visitors.shape[1], 0.0, 0.0
    if visitors.shape[1] > 2:
        wx, wy = visitors.flat[at + 2], visitors.flat[at + 3]
    return visitors.flat[at], visitors.flat[at + 1], wx, wy

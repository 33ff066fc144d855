"""The innermost loop of every sum over pairs: one point meets a block of others.

A pair at the offset z has a term of one of four kinds. The point's sum loses it, and the other's
gains it. `pull` and its `slope` come from a table in r², and w is the difference of the points'
*moves*: a second vector of each point, such as its velocity or its adjoint weight.

    FORCE          pull · z                         ∇Φ(z)
    HESSIAN        pull · w + 2 slope · (z · w) z   ∇²Φ(z) w, for the adjoint
    ALIGNMENT      pull · w                         alignment
    ALIGNMENT_VJP  pull · w_x w_y · z               for its adjoint

Points of unequal mass each get the term times the other's mass.

A block is a copy of some points, so it stays in the first cache beside the table, and lanes may
run past its end. Points, moves and sums have the shape (2, n).
"""

from herding.compiled.jit import inline
from herding.compiled.lanes import (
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
from herding.compiled.radial import LOCATION_VECTORS, locate, look_up, over_doubling
from herding.compiled.unchecked import add_unchecked, get_unchecked, set_unchecked
from herding.machine.arrays import Floats

FORCE, HESSIAN, ALIGNMENT, ALIGNMENT_VJP = range(4)
BLOCK = 256  # points
_X, _Y, _WX, _WY, _SUM_X, _SUM_Y, _SCALES, _LOCATIONS = range(0, 8 * BLOCK, BLOCK)  # its parts
BLOCK_FLOATS = _LOCATIONS + LOCATION_VECTORS * BLOCK

Masses = tuple[Floats, int, int]  # all points', and the numbers of the block's first and the point


@inline
def copy_points(
    block: Floats, place: int, points: Floats, moves: Floats, first: int, end: int
) -> None:
    """Copy the points from `first` to before `end` to a place in the block, with sums of 0."""
    size = points.shape[1]
    for i in range(first, end):
        to = place + i - first
        set_unchecked(block, _X + to, get_unchecked(points, i))
        set_unchecked(block, _Y + to, get_unchecked(points, size + i))
        set_unchecked(block, _WX + to, get_unchecked(moves, i))
        set_unchecked(block, _WY + to, get_unchecked(moves, size + i))
        set_unchecked(block, _SUM_X + to, 0.0)
        set_unchecked(block, _SUM_Y + to, 0.0)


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
        add_unchecked(sums, i, share * get_unchecked(block, _SUM_X + at))
        add_unchecked(sums, sums.shape[1] + i, share * get_unchecked(block, _SUM_Y + at))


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
    for j in range(0, count if len(kinks) else 0, WIDTH):
        dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
        signed = squares = first_lanes(count - j, dx * dx + (dy * dy + core))
        for k in range(len(kinks)):
            signed = where(squares >= get_unchecked(kinks, k), -signed, signed)
        locate(pulls, signed, block, _LOCATIONS + LOCATION_VECTORS * j)
    sum_x = sum_y = broadcast(0)
    for j in range(0, count if kind == FORCE else 0, WIDTH):
        pull, _ = look_up(pulls, block, _LOCATIONS + LOCATION_VECTORS * j)
        dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
        sum_x, sum_y = _added(block, j, sum_x, sum_y, pull * dx, pull * dy, masses)
    # The Hessian is quicker in two loops. The first replaces the locations by the table's values.
    for j in range(0, count if kind == HESSIAN else 0, WIDTH):
        at = _LOCATIONS + LOCATION_VECTORS * j
        pull, slope = look_up(pulls, block, at)
        store(block, at, pull)
        store(block, at + WIDTH, slope * load(block, _SCALES + j))
    for j in range(0, count if kind == HESSIAN else 0, WIDTH):
        at = _LOCATIONS + LOCATION_VECTORS * j
        pull, slope = load(block, at), load(block, at + WIDTH)
        dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
        dwx, dwy = wx - load(block, _WX + j), wy - load(block, _WY + j)
        along = 2 * slope * (dx * dwx + dy * dwy)
        term_x, term_y = pull * dwx + along * dx, pull * dwy + along * dy
        sum_x, sum_y = _added(block, j, sum_x, sum_y, term_x, term_y, masses)
    for j in range(0, count if kind >= ALIGNMENT else 0, WIDTH):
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
    own_x, own_y = x, y
    if masses is not None:  # which numba settles as it compiles
        every, first, point = masses
        theirs = load_part(every, first + j, 0, every.size - first - j)
        own = get_unchecked(every, point)
        own_x, own_y, x, y = theirs * x, theirs * y, x * own, y * own
    store(block, _SUM_X + j, load(block, _SUM_X + j) + x)
    store(block, _SUM_Y + j, load(block, _SUM_Y + j) + y)
    return sum_x + own_x, sum_y + own_y

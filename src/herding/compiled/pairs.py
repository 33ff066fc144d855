"""The sums over all pairs within a set of points, or with some visitors. See `block`."""

from typing import NamedTuple

import numpy as np

from herding.compiled.block import BLOCK, BLOCK_FLOATS, give, meet, take
from herding.compiled.jit import kernel
from herding.compiled.stack import stack_array
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Floats

NOTHING = np.empty((0, 2))  # for any array that is not needed


class Law(NamedTuple):
    """A pair's term, as `block.meet` takes it. Kernels get it unpacked, which is quicker."""

    kind: int
    pulls: Floats
    hessians: Floats = NOTHING
    core: float = 0.0


@kernel
def add_pairs(
    start: int,
    stop: int,
    accumulators: int,
    kind: int,
    pulls: Floats,
    hessians: Floats,
    core: float,
    share: float,
    points: Floats,
    moves: Floats,
    sums: Floats,
    visitors: Floats,
    visitors_sums: Floats,
    masses: Floats | None,
) -> None:
    """Add a `share` of each pair's term to both sums.

    A visitor is a row of x and y, and of its move if it has one. Without visitors, each point
    meets those before it, and may have its own mass.

    Threads must not add to the same array. So those who meet the points are dealt out to piles,
    of which this does a range. `sums` has two rows for each pile.
    """
    block, size = stack_array(BLOCK_FLOATS), points.shape[1]
    count, width = visitors.shape
    for accumulator in range(start, stop):
        own = 2 * accumulator * size
        for first in range(0, size, BLOCK):
            end = first + BLOCK if first + BLOCK < size else size
            take(block, 0, points, moves, first, end)
            for i in range(
                accumulator if count else first + accumulator,
                count if count else size,
                accumulators,
            ):
                if count:
                    at, met, wx, wy = i * width, end, 0.0, 0.0
                    if width > 2:
                        wx, wy = get_unchecked(visitors, at + 2), get_unchecked(visitors, at + 3)
                    point = get_unchecked(visitors, at), get_unchecked(visitors, at + 1), wx, wy
                    to, of_x, of_y = visitors_sums, 2 * i, 2 * i + 1
                else:
                    j, met = size + i, i if i < end else end
                    point = (
                        get_unchecked(points, i),
                        get_unchecked(points, j),
                        get_unchecked(moves, i),
                        get_unchecked(moves, j),
                    )
                    to, of_x, of_y = sums, own + i, own + j
                given = block, met - first, point, kind, pulls, hessians, core
                x, y = meet(*given, None) if masses is None else meet(*given, (masses, first, i))
                if to.size:
                    add_unchecked(to, of_x, -share * x)
                    add_unchecked(to, of_y, -share * y)
            if sums.size:
                give(block, 0, share, sums, own + first, own + end)

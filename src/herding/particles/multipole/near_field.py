"""The near field is the direct sum over the pairs of a tree that are too near for series.

The sheep are cut into chunks, whose number depends on N alone. A chunk adds only to its own sheep's
sums, so threads need not take turns. A pair within a chunk is visited once, and acts on both.
"""

import numpy as np

from herding._compiled.arrays import stack_array, stack_integers
from herding._compiled.jit import inline, kernel
from herding._compiled.threads import ThreadPool
from herding.model.pair_sum import (
    BLOCK,
    BLOCK_FLOATS,
    Law,
    add_sums,
    copy_points,
    point_at,
    sum_terms,
)
from herding.particles.multipole.tree import NONE, Boxes, Tree
from herding.utils.arrays import Floats, Integers

_MAX_CHUNKS = 64
_PAIRS_PER_SHEEP = 100  # roughly, to estimate a chunk's work


def near_forces(pool: ThreadPool, tree: Tree, law: Law, moves: Floats) -> Floats:
    """Return minus the sum of each sheep's terms with its near sheep, over N.

    The result and `moves` are (2, N), in the tree's order.
    """
    size, means = len(tree.order), np.zeros(tree.positions.shape)
    chunks = min(_MAX_CHUNKS, 2 << (size // 10_000).bit_length())
    cuts = np.arange(chunks + 1) * size // chunks
    work = _PAIRS_PER_SHEEP * cuts
    pool.share(_add_pairs, work, cuts, tree.boxes, law, tree.positions, moves, means)
    return means


@kernel
def _add_pairs(
    start: int,
    stop: int,
    cuts: Integers,
    boxes: Boxes,
    law: Law,
    at: Floats,
    moves: Floats,
    means: Floats,
) -> None:
    """Add the near pairs' terms to `means`, for the sheep of the chunks from `start` to `stop`.

    A box's sheep meet its partners from `_list_partners`. In a leaf, each also meets the leaf's
    earlier sheep of the same chunk.
    """
    block, ranges, size = stack_array(BLOCK_FLOATS), stack_integers(3 * 11), at.shape[1]
    for chunk in range(start, stop):
        low, high = cuts[chunk], cuts[chunk + 1]
        for box in range(len(boxes.split)):
            first, end = max(boxes.spans[box, 0], low), min(boxes.spans[box, 1], high)
            if first >= end:
                continue
            filled, partners = _list_partners(boxes, box, first, high, ranges)
            last = first if boxes.split[box] else end  # only a leaf's sheep meet each other here
            ranges[filled], ranges[filled + 1] = first, last
            ranges[filled + 2] = partners
            for skipped in range(0, partners + last - first, BLOCK):
                for k in range(0, filled + 3, 3):
                    place, since, until = _in_block(ranges, k, skipped, 0, size)
                    copy_points(block, place, at, moves, since, until)
                for i in range(first, end):
                    count, j = partners + min(i, last) - first - skipped, size + i
                    if count > 0:
                        point, met = point_at(at, moves, i), min(count, BLOCK)
                        x, y = sum_terms(
                            block, met, point, law.kind, law.pulls, law.core, law.kinks, masses=None
                        )
                        means.flat[i] += -x / size
                        means.flat[j] += -y / size
                for k in range(0, filled + 3, 3):
                    place, since, until = _in_block(ranges, k, skipped, low, high)
                    add_sums(block, place, 1 / size, means, since, until)


@inline
def _in_block(ranges: Integers, k: int, skipped: int, low: int, high: int) -> tuple[int, int, int]:
    """Return which sheep of the range at `ranges[k]` are in the block, as (place, first, end).

    The block holds the listed sheep after the first `skipped`. Only sheep from `low` to before
    `high` count, and `place` is the first one's index in the block.
    """
    lead = ranges[k] - ranges[k + 2] + skipped  # from a place in the block to its sheep
    since, until = max(max(ranges[k], lead), low), min(min(ranges[k + 1], lead + BLOCK), high)
    return since - lead, since, until


@inline
def _list_partners(
    boxes: Boxes, box: int, first: int, high: int, ranges: Integers
) -> tuple[int, int]:
    """List in `ranges` the sheep near a box that come before `first`, or from `high` on.

    Return the number of elements filled, and the number of sheep listed. A range has three
    elements: its first sheep, its end, and the number of sheep in the ranges before it. Two boxes
    that are both split leave their pairs to their children.
    """
    filled = partners = 0
    for a in range(3):
        for b in range(3):
            other = boxes.neighbours[box, a, b]
            if other == NONE or (boxes.split[box] and boxes.split[other]):
                continue
            since, until = boxes.spans[other, 0], boxes.spans[other, 1]
            for part in ((since, min(until, first)), (max(since, high), until)):
                if part[0] < part[1]:
                    ranges[filled], ranges[filled + 1] = part
                    ranges[filled + 2] = partners
                    filled, partners = filled + 3, partners + part[1] - part[0]
    return filled, partners

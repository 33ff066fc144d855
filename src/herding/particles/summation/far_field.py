"""The far field is summed in two passes through the tree, with the series of `expansions`.

The upward pass takes the sheep to their boxes' moments. The downward pass takes the moments to
fields, and those to forces on the sheep.
"""

from itertools import dropwhile, pairwise

import numpy as np

from herding.compiled.jit import inline, kernel, routine
from herding.compiled.lanes import WIDTH, broadcast, load, store
from herding.compiled.stack import stack_array, stack_integers
from herding.compiled.threads import ThreadPool
from herding.machine.arrays import Floats, Integers
from herding.model.potentials import Potential
from herding.particles.summation.banded import BandedMatrices, add_products
from herding.particles.summation.expansions import (
    ORBITS,
    ScalarKernel,
    Shifts,
    Translations,
    order_for,
    shifts,
    translations,
)
from herding.particles.summation.leaves import Leaves, add_field, add_moments, leaf_scratch_size
from herding.particles.summation.tree import NONE, Boxes, Level, Tree, box_at

_BATCH = 18  # parents whose children take each matrix in turn, so that both stay in the cache
_ORBITS = np.array(ORBITS)


def add_far_forces(
    pool: ThreadPool,
    potential: Potential | ScalarKernel,
    tree: Tree,
    tolerance: float,
    means: Floats,
    moves: Floats | None = None,
    charges: Floats | None = None,
) -> None:
    """Add to `means`, (2, N), the sum of the distant sheep's forces on each sheep, over N.

    With `moves`, (2, N), add instead how fast that changes as the distant sheep go along their
    moves. With `charges`, (N,), each sheep exerts its force times its charge. All arrays are in the
    tree's order.
    """
    order, boxes, at = order_for(tolerance), tree.boxes, tree.positions
    shift, levels = shifts(order), _far_field_levels(tree)
    length, count = shift.signs.shape[1], len(boxes.split)
    steps = np.arange(count) * length  # work is counted in units of one pair's time

    own = moves if moves is not None else at if charges is None else charges[None]
    moments = np.empty((count + 1) * length)
    moments[:length] = 0  # box k has row k + 1, so this row of zeros is that of `NONE`
    for parents, level in reversed(levels):
        leaves = Leaves(at, own, moves is not None, charges is not None, level.width, order)
        work = 20 * steps[: len(parents) + 1]
        pool.share(_upward_pass, work, parents, boxes, leaves, shift, moments)

    fields = np.empty(2 * count * length)  # only the split boxes' fields are written
    fields[: 2 * levels[0][1].first * length if levels else 0] = 0
    for parents, level in levels:
        if level.has_series:  # otherwise no box uses the matrices, so the last level's will do
            far = translations(potential, level.width, tolerance)
        leaves = Leaves(at, at, False, False, level.width, order)
        given = parents, boxes, leaves, shift, moments
        pool.share(_downward_pass, 100 * steps[: len(parents) + 1], *given, far, fields, means)


def _far_field_levels(tree: Tree) -> list[tuple[Integers, Level]]:
    """Return each level from the first that has series on, as (its boxes' parents, the level)."""
    pairs = dropwhile(lambda pair: not pair[1].has_series, pairwise(tree.levels))
    return [
        (coarser.first + tree.boxes.split[coarser.first : coarser.end].nonzero()[0], level)
        for coarser, level in pairs
    ]


@kernel
def _upward_pass(
    start: int,
    stop: int,
    parents: Integers,
    boxes: Boxes,
    leaves: Leaves,
    shift: Shifts,
    moments: Floats,
) -> None:
    """Write the moments of the children of `parents[start:stop]`.

    A child's moments come from its own children if it has any, or else from its sheep.
    """
    links, scratch = stack_integers(2 * 4 * _BATCH), stack_array(leaf_scratch_size(leaves))
    length = shift.signs.shape[1]
    for first in range(start, stop, _BATCH):
        low, high = len(boxes.split), 0  # the batch's children are the boxes from low to high
        for quadrant in range(4):
            child = boxes.children[parents[first], quadrant]
            low = low if child == NONE else min(low, child)
            high = max(high, boxes.children[parents[min(first + _BATCH, stop) - 1], quadrant] + 1)
        _clear(moments, (low + 1) * length, (high + 1) * length)
        for quadrant in range(4):
            filled = 0
            for box in range(low, high):
                child = boxes.children[box, quadrant]
                links[filled], links[filled + 1] = (box + 1) * length, (child + 1) * length
                filled += 2 * (child != NONE)
            add_products(moments, moments, links, filled, shift.up, quadrant)
        for box in range(low, high):
            row, signs = (box + 1) * length, boxes.parents[box, 1] * length
            if not boxes.split[box]:
                add_moments(boxes, box, leaves, scratch, moments, row)
            for k in range(0, length, WIDTH):
                store(moments, row + k, load(moments, row + k) * load(shift.signs, signs + k))


@kernel
def _downward_pass(
    start: int,
    stop: int,
    parents: Integers,
    boxes: Boxes,
    leaves: Leaves,
    shift: Shifts,
    moments: Floats,
    far: Translations,
    fields: Floats,
    means: Floats,
) -> None:
    """Find the fields of the children of `parents[start:stop]`.

    A child's field is its parent's, plus that of the boxes that are the parent's neighbours'
    children but not its own neighbours. A split child keeps it in `fields`. A leaf adds it to its
    sheep's `means`.
    """
    length, rank = shift.signs.shape[1], far.across.entries.shape[1] * WIDTH
    links, scratch = stack_integers(2 * 2 * _BATCH), stack_array(leaf_scratch_size(leaves))
    rows, weights = stack_array(4 * _BATCH * length), stack_array(4 * _BATCH * rank)
    for first in range(start, stop, _BATCH):
        batch = parents[first : min(first + _BATCH, stop)]
        _translate_moments(batch, boxes, moments, far.across, links, rows, weights)
        for quadrant in range(4):
            _clear(rows, 0, 2 * len(batch) * length)
            filled = 0
            for k in range(len(batch)):
                links[filled], links[filled + 1] = 2 * k * length, (4 * k + quadrant) * rank
                filled += 2 * (boxes.children[batch[k], quadrant] != NONE)
            add_products(rows, weights, links, filled, far.basis, quadrant)
            filled = 0
            for half in range(2 * len(batch)):
                parent = batch[half >> 1]
                links[filled], links[filled + 1] = half * length, (2 * parent + (half & 1)) * length
                filled += 2 * (boxes.children[parent, quadrant] != NONE and half & 1 < far.axes)
            add_products(rows, fields, links, filled, shift.down, quadrant)
            for k in range(len(batch)):
                box = boxes.children[batch[k], quadrant]
                field = rows[2 * k * length : 2 * (k + 1) * length]
                if box != NONE and boxes.split[box]:
                    for term in range(0, 2 * length, WIDTH):
                        store(fields, 2 * box * length + term, load(field, term))
                elif box != NONE:
                    add_field(boxes, box, leaves, scratch, field, far.axes, means)


@routine
def _translate_moments(
    batch: Integers,
    boxes: Boxes,
    moments: Floats,
    across: BandedMatrices,
    links: Integers,
    rows: Floats,
    weights: Floats,
) -> None:
    """Write to `weights` the field that distant boxes exert on each child of a batch of parents.

    Each parent gets four rows, in the compressed basis of `Translations`. `links` and `rows` are
    scratch arrays.
    """
    length, rank = len(rows) // (4 * _BATCH), len(weights) // (4 * _BATCH)
    _clear(weights, 0, 4 * len(batch) * rank)
    for orbit in range(len(_ORBITS)):
        a, b, filled = _ORBITS[orbit, 0], _ORBITS[orbit, 1], 0
        for k in range(len(batch)):
            starts = (
                (box_at(boxes, batch[k], 2 - a, 2 - b) + 1) * length,
                (box_at(boxes, batch[k], 2 - a, 3 + b) + 1) * length,
                (box_at(boxes, batch[k], 3 + a, 2 - b) + 1) * length,
                (box_at(boxes, batch[k], 3 + a, 3 + b) + 1) * length,
            )
            if starts != (0, 0, 0, 0):
                _butterfly(moments, starts, rows, 4 * k * length, length)
                links[filled], links[filled + 1] = 4 * k * rank, 4 * k * length
                filled += 2
        for kind in range(4):
            to, of = weights[kind * rank :], rows[kind * length :]
            add_products(to, of, links, filled, across, 4 * orbit + kind)
    for k in range(0, 4 * len(batch) * rank, 4 * rank):
        _butterfly(weights, (k, k + rank, k + 2 * rank, k + 3 * rank), weights, k, rank)


@inline
def _clear(rows: Floats, start: int, end: int) -> None:
    """Set `rows[start:end]` to 0. Its length must be a multiple of `WIDTH`."""
    for term in range(start, end, WIDTH):
        store(rows, term, broadcast(0))


@inline
def _butterfly(
    given: Floats, starts: tuple[int, int, int, int], result: Floats, start: int, length: int
) -> None:
    """Write the four sums and differences (the Hadamard transform) of four rows to `result`.

    The rows begin at `starts` in `given`. Done twice, the transform gives four times the rows.
    """
    for k in range(0, length, WIDTH):
        a, b = load(given, starts[0] + k), load(given, starts[1] + k)
        c, d = load(given, starts[2] + k), load(given, starts[3] + k)
        a, b, c, d = a + b, a - b, c + d, c - d
        store(result, start + k, a + c)
        store(result, start + length + k, b + d)
        store(result, start + 2 * length + k, a - c)
        store(result, start + 3 * length + k, b - d)

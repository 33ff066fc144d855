"""The far field is summed in two passes through the tree, with the series of `expansions`.

The upward pass takes the sheep to their boxes' moments. The downward pass takes the moments to
fields, and those to forces on the sheep. A leaf is a box that has no children.
"""

from itertools import dropwhile, pairwise
from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import stack_array, stack_integers
from herding._compiled.jit import inline, kernel, routine
from herding._compiled.lanes import WIDTH, broadcast, first_lanes, load, load_part, store, total
from herding._compiled.threads import ThreadPool
from herding.model.potentials import Potential
from herding.particles.multipole.expansions import (
    ORBITS,
    BandedMatrices,
    ScalarKernel,
    Shifts,
    Translations,
    add_products,
    order_for,
    shifts,
    translations,
)
from herding.particles.multipole.tree import NONE, Boxes, Level, Tree, box_at
from herding.utils.arrays import Floats, Integers

_BATCH = 18  # parents whose children take each matrix in turn, so that both stay in the cache
_ORBITS = np.array(ORBITS)

_GROUP = 4 * WIDTH  # sheep at a time


class Leaves(NamedTuple):
    """The data that all leaves of one level share."""

    at: Floats  # (2, N): the sheep's positions
    moves: Floats
    are_moving: bool  # if so, the moments' rates of change along `moves` are summed
    are_charged: bool  # if so, the first row of `moves` has each sheep's weight in the moments
    width: float  # of a box
    order: int  # of the series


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

    carried = at if moves is None else moves
    if charges is not None:
        carried = charges[None]
    moments = np.empty((count + 1) * length)
    moments[:length] = 0  # box k has row k + 1, so this row of zeros is that of `NONE`
    for parents, level in reversed(levels):
        leaves = Leaves(
            at,
            carried,
            are_moving=moves is not None,
            are_charged=charges is not None,
            width=level.width,
            order=order,
        )
        work = 20 * steps[: len(parents) + 1]
        pool.share(_upward_pass, work, parents, boxes, leaves, shift, moments)

    fields = np.empty(2 * count * length)  # only the split boxes' fields are written
    fields[: 2 * levels[0][1].first * length if levels else 0] = 0
    for parents, level in levels:
        if level.has_series:  # otherwise no box uses the matrices, so the last level's will do
            far = translations(potential, level.width, tolerance)
        leaves = Leaves(at, at, are_moving=False, are_charged=False, width=level.width, order=order)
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
                if child != NONE:
                    filled = _link(links, filled, (box + 1) * length, (child + 1) * length)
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
                if boxes.children[batch[k], quadrant] != NONE:
                    filled = _link(links, filled, 2 * k * length, (4 * k + quadrant) * rank)
            add_products(rows, weights, links, filled, far.basis, quadrant)
            filled = 0
            for k in range(len(batch)):
                if boxes.children[batch[k], quadrant] != NONE:
                    for axis in range(far.axes):
                        filled = _link(
                            links, filled, (2 * k + axis) * length, (2 * batch[k] + axis) * length
                        )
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
                filled = _link(links, filled, 4 * k * rank, 4 * k * length)
        for kind in range(4):
            to, of = weights[kind * rank :], rows[kind * length :]
            add_products(to, of, links, filled, across, 4 * orbit + kind)
    for k in range(0, 4 * len(batch) * rank, 4 * rank):
        _butterfly(weights, (k, k + rank, k + 2 * rank, k + 3 * rank), weights, k, rank)


@inline
def _link(links: Integers, filled: int, target: int, source: int) -> int:
    """Append a link for `add_products` after the `filled` entries, and return their new number."""
    links[filled], links[filled + 1] = target, source
    return filled + 2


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


@inline
def leaf_scratch_size(leaves: Leaves) -> int:
    """Return the size of a leaf's scratch array, which has four parts of (order, `_GROUP`).

    They hold T_k(ξ), T_k(η), and the rates of change of both.
    """
    return 4 * leaves.order * _GROUP


@inline
def add_moments(
    boxes: Boxes, box: int, leaves: Leaves, scratch: Floats, moments: Floats, start: int
) -> None:
    """Add each T_a(ξ) T_b(η), summed over a box's sheep, to the row of `moments` at `start`.

    If the leaves are moving, add each sum's rate of change instead.
    """
    part, end = leaves.order * _GROUP, boxes.spans[box, 1]
    for i in range(boxes.spans[box, 0], end, _GROUP):
        _chebyshev(boxes, box, leaves, i, scratch)
        for turn in range(2 if leaves.are_moving else 1):  # the product rule has two terms
            of_x = 2 * part if leaves.are_moving and turn == 0 else 0
            of_y, term = 3 * part if turn == 1 else part, start
            for degree in range(leaves.order):
                for b in range(degree + 1):
                    x, y, lanes = of_x + (degree - b) * _GROUP, of_y + b * _GROUP, broadcast(0)
                    for k in range(0, _GROUP, WIDTH):
                        lanes = lanes + load(scratch, x + k) * load(scratch, y + k)
                    moments.flat[term] += total(lanes)
                    term += 1


@inline
def add_field(
    boxes: Boxes, box: int, leaves: Leaves, scratch: Floats, field: Floats, axes: int, means: Floats
) -> None:
    """Evaluate a box's field at each of its sheep, and add that, over N, to `means`, (2, N)."""
    part, end, size = leaves.order * _GROUP, boxes.spans[box, 1], means.shape[1]
    for i in range(boxes.spans[box, 0], end, _GROUP):
        _chebyshev(boxes, box, leaves, i, scratch)
        count = min(_GROUP, end - i)
        for k in range(0, count, 2 * WIDTH):
            if axes == 2:  # `has_y` is a constant, so that each case is compiled separately
                _evaluate(field, leaves.order, scratch, k, has_y=True)
            else:
                _evaluate(field, leaves.order, scratch, k, has_y=False)
        for k in range(count):
            means.flat[i + k] += scratch.flat[2 * part + k] / size
            means.flat[size + i + k] += scratch.flat[3 * part + k] / size


@inline
def _evaluate(field: Floats, order: int, scratch: Floats, k: int, has_y: bool) -> None:
    """Evaluate a field at 2 · `WIDTH` sheep from k on, whose polynomials are in `scratch`.

    The force's x and y go to the last two parts of `scratch`. Taking two vectors of sheep at once
    keeps eight independent sums under way.
    """
    part, half = order * _GROUP, len(field) >> 1
    x = y = next_x = next_y = broadcast(0)
    for b in range(order):
        of_x = of_y = of_next_x = of_next_y = broadcast(0)  # the factors of T_b(η)
        term = b * (b + 3) >> 1
        for a in range(order - b):
            these, nexts = load(scratch, a * _GROUP + k), load(scratch, a * _GROUP + k + WIDTH)
            in_x, in_y = field.flat[term], field.flat[half + term]
            of_x, of_next_x = of_x + in_x * these, of_next_x + in_x * nexts
            if has_y:
                of_y, of_next_y = of_y + in_y * these, of_next_y + in_y * nexts
            term += a + b + 1
        row = part + b * _GROUP + k
        these, nexts = load(scratch, row), load(scratch, row + WIDTH)
        x, next_x = x + these * of_x, next_x + nexts * of_next_x
        y, next_y = y + these * of_y, next_y + nexts * of_next_y
    store(scratch, 2 * part + k, x)
    store(scratch, 2 * part + k + WIDTH, next_x)
    store(scratch, 3 * part + k, y)
    store(scratch, 3 * part + k + WIDTH, next_y)


@inline
def _chebyshev(boxes: Boxes, box: int, leaves: Leaves, first: int, scratch: Floats) -> None:
    """Write to `scratch` T_k(ξ) and T_k(η) of `_GROUP` sheep of a box, from `first` on.

    Past the box's last sheep they are 0. Charges multiply T_k(ξ). If the leaves are moving, the
    polynomials' rates of change are written too.
    """
    part, scale = leaves.order * _GROUP, 2 / leaves.width
    for k in range(0, _GROUP, WIDTH):
        count = boxes.spans[box, 1] - first - k
        for axis in range(2):
            i, to = axis * leaves.at.shape[1] + first + k, axis * part + k
            this = first_lanes(count, broadcast(1))
            within = (load_part(leaves.at, i, 0, count) - boxes.centres[box, axis]) * scale * this
            if leaves.are_charged and not axis:
                this = load_part(leaves.moves, i, 0, count)
            following = within * this
            for row in range(to, to + part, _GROUP):
                store(scratch, row, this)
                this, following = following, 2 * within * following - this
            if leaves.are_moving:  # T_k' = k U_{k−1}, and the U_k have the same recurrence
                this, following = broadcast(0), load_part(leaves.moves, i, 0, count) * scale
                for degree in range(leaves.order):
                    store(scratch, 2 * part + to + degree * _GROUP, this * degree)
                    this, following = following, 2 * within * following - this

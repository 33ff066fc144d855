"""These loops take a leaf's sheep to its moments, and its field to forces on its sheep.

A leaf is a box that has no children.
"""

from typing import NamedTuple

from herding.compiled.jit import inline
from herding.compiled.lanes import WIDTH, broadcast, first_lanes, load, load_part, store, total
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Floats
from herding.particles.summation.tree import Boxes

_GROUP = 4 * WIDTH  # sheep at a time


class Leaves(NamedTuple):
    """The data that all leaves of one level share."""

    at: Floats  # (2, N): the sheep's positions
    moves: Floats
    are_moving: bool  # if so, the moments' rates of change along `moves` are summed
    are_charged: bool  # if so, the first row of `moves` has each sheep's weight in the moments
    width: float  # of a box
    order: int  # of the series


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
        for turn in range(1 + leaves.are_moving):  # the product rule has two terms
            of_x, of_y, term = 2 * part * (leaves.are_moving - turn), part * (1 + 2 * turn), start
            for degree in range(leaves.order):
                for b in range(degree + 1):
                    x, y, lanes = of_x + (degree - b) * _GROUP, of_y + b * _GROUP, broadcast(0)
                    for k in range(0, _GROUP, WIDTH):
                        lanes = lanes + load(scratch, x + k) * load(scratch, y + k)
                    add_unchecked(moments, term, total(lanes))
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
                _evaluate(field, leaves.order, True, scratch, k)
            else:
                _evaluate(field, leaves.order, False, scratch, k)
        for k in range(count):
            add_unchecked(means, i + k, get_unchecked(scratch, 2 * part + k) / size)
            add_unchecked(means, size + i + k, get_unchecked(scratch, 3 * part + k) / size)


@inline
def _evaluate(field: Floats, order: int, has_y: bool, scratch: Floats, k: int) -> None:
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
            in_x, in_y = get_unchecked(field, term), get_unchecked(field, half + term)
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

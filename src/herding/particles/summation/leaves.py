"""Between a box that has no children and its sheep: their moments, and its field's forces."""

from typing import NamedTuple

from herding.compiled.jit import inline
from herding.compiled.lanes import WIDTH, broadcast, first_lanes, load, load_part, store, total
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Floats
from herding.particles.summation.tree import Boxes

_GROUP = 4 * WIDTH  # sheep at a time


class Leaves(NamedTuple):
    """What a generation's have in common."""

    at: Floats
    moves: Floats
    are_moving: bool  # then the moments' rates of change are meant
    are_charged: bool  # then the first row of `moves` has what each sheep counts for
    width: float
    order: int


@inline
def leaf_scratch_size(leaves: Leaves) -> int:
    """For four parts (order, `_GROUP`): T_k(ξ), T_k(η), and their rates of change."""
    return 4 * leaves.order * _GROUP


@inline
def add_moments(
    boxes: Boxes, box: int, leaves: Leaves, scratch: Floats, moments: Floats, start: int
) -> None:
    """Add each T_a(ξ) T_b(η), or its rate of change, to the box's moments."""
    part, end = leaves.order * _GROUP, boxes.spans[box, 1]
    for i in range(boxes.spans[box, 0], end, _GROUP):
        _chebyshev(boxes, box, leaves, i, scratch)
        for turn in range(1 + leaves.are_moving):  # the product rule's two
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
    """Add its field, over N, to the sheep's means."""
    part, end, size = leaves.order * _GROUP, boxes.spans[box, 1], means.shape[1]
    for i in range(boxes.spans[box, 0], end, _GROUP):
        _chebyshev(boxes, box, leaves, i, scratch)
        count = min(_GROUP, end - i)
        for k in range(0, count, 2 * WIDTH):
            if axes == 2:  # as constants, so that each is compiled apart
                _evaluate(field, leaves.order, True, scratch, k)
            else:
                _evaluate(field, leaves.order, False, scratch, k)
        for k in range(count):
            add_unchecked(means, i + k, get_unchecked(scratch, 2 * part + k) / size)
            add_unchecked(means, size + i + k, get_unchecked(scratch, 3 * part + k) / size)


@inline
def _evaluate(field: Floats, order: int, has_y: bool, scratch: Floats, k: int) -> None:
    """For two lanes of sheep from k on, which keeps eight sums under way. The force's x and y go
    to the space's last two parts."""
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
    """Fill the parts of the space for the box's sheep from `first` on, and with 0 past its last."""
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

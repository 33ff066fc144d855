"""Between a box that has no children and its sheep: their moments, and its field's forces."""

from typing import NamedTuple

from herding.compiled.entries import add_to_entry, entry
from herding.compiled.jit import formula
from herding.compiled.lanes import WIDTH, first_lanes, load, load_part, spread, store, total
from herding.machine.arrays import Floats
from herding.particles.summation.tree import Boxes

_GROUP = 4 * WIDTH  # sheep at a time: so many sums can be under way at once


class Leaves(NamedTuple):
    """What a generation's have in common."""

    at: Floats
    moves: Floats
    are_moving: bool  # then the moments' rates of change are meant
    width: float
    order: int


@formula
def leaf_room(leaves: Leaves) -> int:
    """For four parts (order, `_GROUP`): T_k(ξ), T_k(η), and their rates of change."""
    return 4 * leaves.order * _GROUP


@formula
def sum_terms(
    boxes: Boxes, box: int, leaves: Leaves, space: Floats, moments: Floats, start: int
) -> None:
    """Add each T_a(ξ) T_b(η), or its rate of change, to the box's moments."""
    part, end = leaves.order * _GROUP, boxes.spans[box, 1]
    for i in range(boxes.spans[box, 0], end, _GROUP):
        _chebyshev(boxes, box, leaves, i, space)
        for turn in range(1 + leaves.are_moving):  # the product rule's two
            of_x, of_y, term = 2 * part * (leaves.are_moving - turn), part * (1 + 2 * turn), start
            for degree in range(leaves.order):
                for b in range(degree + 1):
                    x, y, lanes = of_x + (degree - b) * _GROUP, of_y + b * _GROUP, spread(0)
                    for k in range(0, _GROUP, WIDTH):
                        lanes = lanes + load(space, x + k) * load(space, y + k)
                    add_to_entry(moments, term, total(lanes))
                    term += 1


@formula
def add_field(
    boxes: Boxes, box: int, leaves: Leaves, space: Floats, field: Floats, means: Floats
) -> None:
    """Add its field, over N, to the sheep's means. Each power of η is taken out."""
    part, end, size = leaves.order * _GROUP, boxes.spans[box, 1], means.shape[1]
    for i in range(boxes.spans[box, 0], end, _GROUP):
        _chebyshev(boxes, box, leaves, i, space)
        for k in range(0, min(_GROUP, end - i), 2 * WIDTH):
            fx = fy = gx = gy = spread(0)
            for b in range(leaves.order):
                term, sx, sy, tx, ty = b * (b + 3) >> 1, spread(0), spread(0), spread(0), spread(0)
                for a in range(leaves.order - b):
                    s, t = load(space, a * _GROUP + k), load(space, a * _GROUP + k + WIDTH)
                    x, y = entry(field, term), entry(field, (len(field) >> 1) + term)
                    sx, sy, tx, ty = sx + x * s, sy + y * s, tx + x * t, ty + y * t
                    term += a + b + 1
                s, t = (
                    load(space, part + b * _GROUP + k),
                    load(space, part + b * _GROUP + k + WIDTH),
                )
                fx, fy, gx, gy = fx + s * sx, fy + s * sy, gx + t * tx, gy + t * ty
            for place, lanes in (
                (k, fx),
                (k + WIDTH, gx),
                (_GROUP + k, fy),
                (_GROUP + k + WIDTH, gy),
            ):
                store(space, 2 * part + place, lanes)
        for k in range(min(_GROUP, end - i)):
            add_to_entry(means, i + k, entry(space, 2 * part + k) / size)
            add_to_entry(means, size + i + k, entry(space, 2 * part + _GROUP + k) / size)


@formula
def _chebyshev(boxes: Boxes, box: int, leaves: Leaves, first: int, space: Floats) -> None:
    """Fill the parts of the space for the box's sheep from `first` on, and with 0 past its last."""
    part, scale = leaves.order * _GROUP, 2 / leaves.width
    for k in range(0, _GROUP, WIDTH):
        count = boxes.spans[box, 1] - first - k
        for axis in range(2):
            i, to = axis * leaves.at.shape[1] + first + k, axis * part + k
            this = first_lanes(count, spread(1))
            within = (load_part(leaves.at, i, 0, count) - boxes.centres[box, axis]) * scale * this
            following = within
            for row in range(to, to + part, _GROUP):
                store(space, row, this)
                this, following = following, 2 * within * following - this
            if leaves.are_moving:  # T_k' = k U_{k−1}, and the U_k have the same recurrence
                this, following = spread(0), load_part(leaves.moves, i, 0, count) * scale
                for degree in range(leaves.order):
                    store(space, 2 * part + to + degree * _GROUP, this * degree)
                    this, following = following, 2 * within * following - this

"""Carrying series through the tree: sheep to moments, to fields, to forces."""

import numpy as np

from herding.compiled.jit import formula, kernel, routine
from herding.compiled.lanes import (
    WIDTH,
    Lanes,
    load,
    load_part,
    load_points,
    spread,
    store,
    store_points,
    total,
)
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.model.potentials import Potential
from herding.particles.summation.banded import Matrices, add_products
from herding.particles.summation.expansions import (
    REACH,
    Translations,
    length_for,
    order_for,
    shifts,
    translations,
)
from herding.particles.summation.tree import NONE, Generation, Tree, box_at

_BATCH = 128  # boxes that take each matrix in turn, so that both stay in the cache


def far_forces(
    team: Team, potential: Potential, tree: Tree, tolerance: float, moves: Floats | None = None
) -> Floats:
    """The sums over distant sheep; or how fast they change as those sheep go along `moves`."""
    at, forces = tree.positions, np.zeros_like(tree.positions)
    sources = at if moves is None else np.vstack([at, moves])
    order = order_for(tolerance)
    length, (up, down) = length_for(order), shifts(order)

    # Work is counted in pairs, or in what takes as long.
    moments = [np.zeros((0, length))]
    for boxes in reversed(tree.generations[1:]):
        moments.insert(0, np.zeros((len(boxes.split), length)))
        work = np.arange(len(boxes.split) + 1) * 10 * length
        team.share(_sum_moments, work, boxes, sources, order, up, moments[1], moments[0])

    coarser, fields = tree.generations[0], np.zeros((1, 2 * length))
    far = translations(potential, coarser.width / 4, tolerance)
    for boxes, own_moments in zip(tree.generations[1:], moments, strict=False):
        inherited, fields = fields, np.zeros((len(boxes.split), 2 * length))
        # On the long way down to a stray sheep or a heap, every interaction list is empty.
        if (coarser.neighbours != NONE).sum() > len(coarser.neighbours):
            far = translations(potential, boxes.width, tolerance)
        given = boxes, coarser, inherited, down, own_moments, far, fields, at, order
        team.share(_hand_down, np.arange(len(boxes.split) + 1) * 80 * length, *given, forces)
        coarser = boxes
    return forces


@kernel
def _hand_down(
    start: int,
    stop: int,
    boxes: Generation,
    coarser: Generation,
    inherited: Floats,
    down: Matrices,
    moments: Floats,
    far: Translations,
    fields: Floats,
    at: Floats,
    order: int,
    forces: Floats,
) -> None:
    _sum_fields(start, stop, boxes, coarser, inherited, down, moments, far, fields)
    _add_fields(start, stop, boxes, fields, at, order, forces)


@kernel
def _sum_moments(
    start: int,
    stop: int,
    boxes: Generation,
    at: Floats,
    order: int,
    up: Matrices,
    of_children: Floats,
    moments: Floats,
) -> None:
    """From a box's children if it has any, or else from its sheep."""
    links, room = np.empty((_BATCH, 2), np.int64), np.empty((len(at), order * WIDTH))
    sums, ones = np.zeros(moments.shape[1] * WIDTH), np.ones(WIDTH)
    for first in range(start, stop, _BATCH):
        for quadrant in range(4):
            count = 0
            for box in range(first, min(first + _BATCH, stop)):
                links[count, 0], links[count, 1] = box, boxes.children[box, quadrant]
                count += int(links[count, 1] != NONE)
            add_products(moments, of_children, links, count, up, quadrant)
    for box in range(start, stop):
        if boxes.split[box]:
            continue
        for i in range(boxes.spans[box, 0], boxes.spans[box, 1], WIDTH):
            count, term = boxes.spans[box, 1] - i, 0
            _chebyshev(boxes, box, at, i, load_part(ones, 0, 0, count), room)
            for degree in range(order):
                for b in range(degree + 1):
                    store(sums, term, load(sums, term) + _term(room, degree - b, b))
                    term += WIDTH
        for term in range(moments.shape[1]):
            moments[box, term] = total(load(sums, term * WIDTH))
            store(sums, term * WIDTH, spread(0))


@routine
def _sum_fields(
    start: int,
    stop: int,
    boxes: Generation,
    coarser: Generation,
    inherited: Floats,
    down: Matrices,
    moments: Floats,
    far: Translations,
    fields: Floats,
) -> None:
    """A box's field is its parent's, plus that of the boxes in its interaction list.

    Those are the children of its parent's neighbours that are not its own neighbours.
    """
    links, side = np.empty((_BATCH, 2), np.int64), 2 * REACH + 1
    for first in range(start, stop, _BATCH):
        batch = range(first, min(first + _BATCH, stop))
        weights = np.zeros((len(batch), far.across.entries.shape[1] * WIDTH))
        for quadrant in range(4):
            count = 0
            for box in batch:
                links[count, 0], links[count, 1] = box, boxes.parents[box, 0]
                count += int(boxes.parents[box, 1] == quadrant)
            add_products(fields, inherited, links, count, down, quadrant)
        for which in range(side**2):
            dx, dy, count = which // side - REACH, which % side - REACH, 0
            if max(abs(dx), abs(dy)) <= 1:
                continue
            for box in batch:
                other = box_at(coarser, boxes.parents[box, 0], boxes.parents[box, 1], dx, dy)
                links[count, 0], links[count, 1] = box - first, other
                count += int(other != NONE)
            add_products(weights, moments, links, count, far.across, which)
        for box in batch:
            links[box - first, 0], links[box - first, 1] = box, box - first
        add_products(fields, weights, links, len(batch), far.basis, 0)


@routine
def _add_fields(
    start: int, stop: int, boxes: Generation, fields: Floats, at: Floats, order: int, forces: Floats
) -> None:
    """Give the field of each box that has no children to its sheep."""
    room = np.empty((2, order * WIDTH))
    for box in range(start, stop):
        if boxes.split[box]:
            continue
        for i in range(boxes.spans[box, 0], boxes.spans[box, 1], WIDTH):
            count, term = boxes.spans[box, 1] - i, 0
            fx, fy = load_points(forces, i, count)
            _chebyshev(boxes, box, at, i, spread(1), room)
            for degree in range(order):
                for b in range(degree + 1):
                    value = _term(room, degree - b, b)
                    fx, fy = fx + fields[box, term] * value, fy + fields[box, term + 1] * value
                    term += 2
            store_points(forces, i, count, fx, fy)


@formula
def _chebyshev(
    boxes: Generation, box: int, at: Floats, i: int, weight: Lanes, room: Floats
) -> None:
    """Note weight · T_k(ξ) and weight · T_k(η), for each k, of the box's sheep from i on.

    If `at` has two more rows, the sheep's moves, so has `room`, for the rates of change.
    """
    length, count = room.shape[1], boxes.spans[box, 1] - i
    for axis in range(2):
        offset = load_part(at, axis * at.shape[1] + i, 0, count) - boxes.centres[box, axis]
        within = offset * (2 / boxes.width)
        this, following = weight, weight * within
        for k in range(0, length, WIDTH):
            store(room, axis * length + k, this)
            this, following = following, 2 * within * following - this
        if len(at) > 2:  # T_k' = k U_{k−1}, and the U_k have the same recurrence
            speed = load_part(at, (axis + 2) * at.shape[1] + i, 0, count) * (2 / boxes.width)
            this, following = spread(0), speed
            for k in range(0, length, WIDTH):
                store(room, (axis + 2) * length + k, this * (k / WIDTH))
                this, following = following, 2 * within * following - this


@formula
def _term(room: Floats, a: int, b: int) -> Lanes:
    """T_a(ξ) T_b(η), or for sheep that move its rate of change."""
    of_x, of_y, rates = a * WIDTH, room.shape[1] + b * WIDTH, 2 * room.shape[1]
    if len(room) > 2:
        return load(room, rates + of_x) * load(room, of_y) + load(room, of_x) * load(
            room, rates + of_y
        )
    return load(room, of_x) * load(room, of_y)

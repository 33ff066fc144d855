"""Carrying series through the tree: sheep to moments, to fields, to forces."""

from itertools import pairwise

import numpy as np

from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, load, spread, store
from herding.compiled.room import room, room_for_integers
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers
from herding.model.potentials import Potential
from herding.particles.summation.banded import add_products
from herding.particles.summation.expansions import (
    ORBITS,
    Shifts,
    Translations,
    order_for,
    shifts,
    translations,
)
from herding.particles.summation.leaves import Leaves, add_field, leaf_room, sum_terms
from herding.particles.summation.tree import NONE, Boxes, Tree, box_at

_BATCH = 18  # families that take each matrix in turn, so that both stay in the cache
_ORBITS = np.array(ORBITS)


def add_far_forces(
    team: Team,
    potential: Potential,
    tree: Tree,
    tolerance: float,
    means: Floats,
    moves: Floats | None = None,
) -> None:
    """The distant sheep's part of the means; or how fast it changes as they go along `moves`."""
    order, boxes, at = order_for(tolerance), tree.boxes, tree.positions
    within, families = shifts(order), []
    for coarser, generation in pairwise(tree.generations):
        if families or generation.has_series:
            parents = coarser.first + boxes.split[coarser.first : coarser.end].nonzero()[0]
            families.append((parents, generation))
    length, count = within.signs.shape[1], len(boxes.split)
    steps = np.arange(count) * length  # work is counted in what a pair takes

    moments = np.empty((count + 1) * length)
    moments[:length] = 0  # a box's row follows its number, and this one is that of `NONE`
    for parents, (_, _, width, _) in reversed(families):
        leaves = Leaves(at, at if moves is None else moves, moves is not None, width, order)
        given = parents, boxes, leaves, within, moments
        team.share(_sum_moments, 20 * steps[: len(parents) + 1], *given)

    fields = np.empty(2 * count * length)  # only the split boxes' are written
    for parents, (first, _, width, has_series) in families:
        if parents is families[0][0]:
            fields[: 2 * first * length] = 0
        if has_series:  # otherwise any will do
            far = translations(potential, width, tolerance)
        given = parents, boxes, Leaves(at, at, False, width, order), within, moments, far, fields
        team.share(_hand_down, 100 * steps[: len(parents) + 1], *given, means)


@kernel
def _sum_moments(
    start: int,
    stop: int,
    parents: Integers,
    boxes: Boxes,
    leaves: Leaves,
    within: Shifts,
    moments: Floats,
) -> None:
    """Of the parents' children: from their own children if they have any, or else their sheep."""
    links, space = room_for_integers(2 * 4 * _BATCH), room(leaf_room(leaves))
    length = within.signs.shape[1]
    for first in range(start, stop, _BATCH):
        low = _first_child(boxes, parents[first])
        high = _last_child(boxes, parents[min(first + _BATCH, stop) - 1]) + 1
        for term in range((low + 1) * length, (high + 1) * length, WIDTH):
            store(moments, term, spread(0))
        for quadrant in range(4):
            filled = 0
            for box in range(low, high):
                child = boxes.children[box, quadrant]
                links[filled], links[filled + 1] = (box + 1) * length, (child + 1) * length
                filled += 2 * (child != NONE)
            add_products(moments, moments, links, filled, within.up, quadrant)
        for box in range(low, high):
            row, signs = (box + 1) * length, boxes.parents[box, 1] * length
            if not boxes.split[box]:
                sum_terms(boxes, box, leaves, space, moments, row)
            for k in range(0, length, WIDTH):
                store(moments, row + k, load(moments, row + k) * load(within.signs, signs + k))


@formula
def _first_child(boxes: Boxes, parent: int) -> int:
    child = NONE
    for quadrant in range(4):
        child = boxes.children[parent, quadrant] if child == NONE else child
    return child


@formula
def _last_child(boxes: Boxes, parent: int) -> int:
    child = NONE
    for quadrant in range(4):
        child = max(child, boxes.children[parent, quadrant])
    return child


@kernel
def _hand_down(
    start: int,
    stop: int,
    parents: Integers,
    boxes: Boxes,
    leaves: Leaves,
    within: Shifts,
    moments: Floats,
    far: Translations,
    fields: Floats,
    means: Floats,
) -> None:
    """A child's field is its parent's, plus that of the boxes round the family but not beside it."""
    length, rank = within.signs.shape[1], far.across.entries.shape[1] * WIDTH
    links, space = room_for_integers(2 * 2 * _BATCH), room(leaf_room(leaves))
    rows, weights = room(4 * _BATCH * length), room(4 * _BATCH * rank)
    for first in range(start, stop, _BATCH):
        size = min(_BATCH, stop - first)
        for orbit in range(len(_ORBITS)):
            filled = 0
            for k in range(size):
                if _sum_orbit(boxes, parents[first + k], orbit, moments, rows, k, length):
                    links[filled], links[filled + 1] = 4 * k * rank, 4 * k * length
                    filled += 2
            for kind in range(4):
                to, of = weights[kind * rank :], rows[kind * length :]
                add_products(to, of, links, filled, far.across, 4 * orbit + kind)
        for k in range(0, 4 * size * rank, 4 * rank):
            _butterfly(weights, (k, k + rank, k + 2 * rank, k + 3 * rank), weights, k, rank)

        for quadrant in range(4):
            for term in range(0, 2 * size * length, WIDTH):
                store(rows, term, spread(0))
            for matrices, parts in ((far.basis, 1), (within.down, 2)):
                filled = 0
                for k in range(size):
                    parent = parents[first + k]
                    for part in range(parts if boxes.children[parent, quadrant] != NONE else 0):
                        links[filled] = (2 * k + part) * length
                        links[filled + 1] = (
                            (2 * parent + part) * length
                            if parts == 2
                            else (4 * k + quadrant) * rank
                        )
                        filled += 2
                add_products(
                    rows, fields if parts == 2 else weights, links, filled, matrices, quadrant
                )
            for k in range(size):
                box, field = (
                    boxes.children[parents[first + k], quadrant],
                    rows[2 * k * length : 2 * (k + 1) * length],
                )
                if box != NONE and boxes.split[box]:
                    for term in range(0, 2 * length, WIDTH):
                        store(fields, 2 * box * length + term, load(field, term))
                elif box != NONE:
                    add_field(boxes, box, leaves, space, field, means)
        for term in range(0, 4 * size * rank, WIDTH):
            store(weights, term, spread(0))


@formula
def _sum_orbit(
    boxes: Boxes, parent: int, orbit: int, moments: Floats, rows: Floats, k: int, length: int
) -> bool:
    """Fill the family's four rows, unless the orbit is empty."""
    a, b = _ORBITS[orbit, 0], _ORBITS[orbit, 1]
    starts = (
        (box_at(boxes, parent, 2 - a, 2 - b) + 1) * length,
        (box_at(boxes, parent, 2 - a, 3 + b) + 1) * length,
        (box_at(boxes, parent, 3 + a, 2 - b) + 1) * length,
        (box_at(boxes, parent, 3 + a, 3 + b) + 1) * length,
    )
    if starts[0] + starts[1] + starts[2] + starts[3] == 0:
        return False
    _butterfly(moments, starts, rows, 4 * k * length, length)
    return True


@formula
def _butterfly(
    given: Floats, starts: tuple[int, int, int, int], result: Floats, start: int, length: int
) -> None:
    """The four sums and differences of four rows. Done twice, it gives four times the rows."""
    for k in range(0, length, WIDTH):
        a, b = load(given, starts[0] + k), load(given, starts[1] + k)
        c, d = load(given, starts[2] + k), load(given, starts[3] + k)
        a, b, c, d = a + b, a - b, c + d, c - d
        store(result, start + k, a + c)
        store(result, start + length + k, b + d)
        store(result, start + 2 * length + k, a - c)
        store(result, start + 3 * length + k, b - d)

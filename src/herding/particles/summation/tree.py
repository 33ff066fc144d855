"""A quadtree over the sheep, as a list of generations of equal boxes.

A box is split while it and its eight neighbours hold too many sheep to sum them pair by pair.
So the tree is deep where the crowd is dense, and empty ground costs nothing.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import formula, kernel
from herding.compiled.team import Team
from herding.machine.arrays import Flags, Floats, Integers

NONE = -1


class Generation(NamedTuple):
    """The boxes of one width that hold sheep. Quadrant 2a + b is upper in x if a, in y if b."""

    width: float
    centres: Floats  # (boxes, 2)
    spans: Integers  # (boxes, 2): its sheep in the tree's order, from and to (exclusive)
    parents: Integers  # (boxes, 2): the parent, and the box's quadrant in it
    neighbours: Integers  # (boxes, 3, 3), the box itself in the middle
    nearby: Integers  # (boxes,): the sheep in those nine
    split: Flags  # (boxes,)
    children: Integers  # (boxes, 4)


class Tree(NamedTuple):
    generations: list[Generation]
    positions: Floats  # (2, N), in an order that keeps each box's sheep together
    order: Integers  # the sheep's own numbers


def grow(team: Team, positions: Floats, most_nearby: int) -> Tree:
    """The tree of sheep at finite positions, (2, N)."""
    size = positions.shape[1]
    tree = Tree([_root(positions, most_nearby)], positions.copy(), np.arange(size))
    while (last := tree.generations[-1]).split.any():
        counts = np.zeros((len(last.split), 4), np.int64)
        work = accumulated(last.split * (last.spans[:, 1] - last.spans[:, 0]))
        team.share(_sort_into_quadrants, work, last, tree.positions, tree.order, counts)
        tree.generations.append(_offspring(last, counts, most_nearby))
    return tree


def accumulated(work: Integers) -> Integers:
    """From each box's work to what `Team.share` takes."""
    return np.concatenate([[0], work.cumsum()])


def _root(positions: Floats, most_nearby: int) -> Generation:
    """Its width is a power of two: centres are then exact, and sweeps meet the same widths."""
    low, size = positions.min(axis=1), positions.shape[1]
    width = float(np.ldexp(1.0, np.frexp(1.01 * (positions.max(axis=1) - low).max())[1]))
    centre = low - low % (width / 256) + width / 2
    neighbours = np.full((1, 3, 3), NONE)
    neighbours[0, 1, 1] = 0
    spans, parents, nearby = np.array([[0, size]]), np.full((1, 2), NONE), np.array([size])
    split = (nearby > most_nearby) & _has_room(width, centre[0], centre[1])
    return Generation(
        width, centre[None], spans, parents, neighbours, nearby, split, np.full((1, 4), NONE)
    )


@kernel
def _has_room(width: float, x: float, y: float) -> bool:
    """Sheep on one spot cannot be parted: splitting ends before floats run out of digits."""
    return width > 1e-12 * (abs(x) + abs(y)) + 1e-18


@formula
def box_at(coarser: Generation, parent: int, quadrant: int, dx: int, dy: int) -> int:
    """The box at (dx, dy) from a parent's quadrant, if it is a child of the parent's neighbours."""
    a, b = quadrant // 2 + dx + 2, quadrant % 2 + dy + 2
    neighbour = coarser.neighbours[parent, a // 2, b // 2] if 0 <= a < 6 and 0 <= b < 6 else NONE
    return NONE if neighbour == NONE else int(coarser.children[neighbour, 2 * (a % 2) + b % 2])


@kernel
def _sort_into_quadrants(
    start: int, stop: int, boxes: Generation, at: Floats, order: Integers, counts: Integers
) -> None:
    for box in range(start, stop):
        if not boxes.split[box]:
            continue
        first, last = boxes.spans[box, 0], boxes.spans[box, 1]
        x, y, numbers = at[0, first:last].copy(), at[1, first:last].copy(), order[first:last].copy()
        quadrants, places = np.empty(len(x), np.uint8), np.full(4, first)
        for i in range(len(x)):
            quadrants[i] = 2 * (x[i] >= boxes.centres[box, 0]) + (y[i] >= boxes.centres[box, 1])
            counts[box, quadrants[i]] += 1
        for quadrant in range(1, 4):
            places[quadrant] = places[quadrant - 1] + counts[box, quadrant - 1]
        for i in range(len(x)):
            place = places[quadrants[i]]
            at[0, place], at[1, place], order[place] = x[i], y[i], numbers[i]
            places[quadrants[i]] = place + 1


@kernel
def _offspring(coarser: Generation, counts: Integers, most_nearby: int) -> Generation:
    """The next generation. Fills in the children of `coarser`."""
    size, width = np.count_nonzero(counts), coarser.width / 2
    centres, split = np.empty((size, 2)), np.empty(size, np.bool_)
    spans, parents = np.empty((size, 2), np.int64), np.empty((size, 2), np.int64)
    box = 0
    for parent in range(len(counts)):
        first = coarser.spans[parent, 0]
        for quadrant in range(4):
            if counts[parent, quadrant]:
                centres[box, 0] = coarser.centres[parent, 0] + (quadrant // 2 - 0.5) * width
                centres[box, 1] = coarser.centres[parent, 1] + (quadrant % 2 - 0.5) * width
                spans[box, 0], spans[box, 1] = first, first + counts[parent, quadrant]
                parents[box, 0], parents[box, 1] = parent, quadrant
                coarser.children[parent, quadrant] = box
                first, box = spans[box, 1], box + 1

    neighbours, nearby = np.empty((size, 3, 3), np.int64), np.zeros(size, np.int64)
    for box in range(size):
        for a in range(3):
            for b in range(3):
                other = box_at(coarser, parents[box, 0], parents[box, 1], a - 1, b - 1)
                neighbours[box, a, b] = other
                nearby[box] += 0 if other == NONE else spans[other, 1] - spans[other, 0]
        split[box] = nearby[box] > most_nearby and _has_room(
            width, centres[box, 0], centres[box, 1]
        )
    children = np.full((size, 4), NONE)
    return Generation(width, centres, spans, parents, neighbours, nearby, split, children)

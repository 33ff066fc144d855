"""This module builds a quadtree over the sheep, in levels of equal boxes.

A box is split while it and its eight neighbours hold too many sheep to sum them pair by pair. So
the tree is deep where the crowd is dense, and empty ground costs nothing.

One sort serves many levels. A sheep's Morton *key* lists the quadrants that it lies in, and ends
with its own number. In the order of the keys, each box's sheep are together.
"""

import math
from typing import NamedTuple

import numpy as np

from herding._compiled.jit import inline, kernel
from herding._compiled.threads import ThreadPool
from herding.utils.arrays import Flags, Floats, Integers

NONE = -1
_DEPTH, _NUMBER_BITS = 15, 32  # the levels in a key, and its bits for the sheep's number
_NUMBER = 2**_NUMBER_BITS - 1


class Boxes(NamedTuple):
    """The tree's boxes that hold sheep, with the coarser levels first.

    A box's quadrant 2a + b is the upper half in x if a is 1, and in y if b is 1.
    """

    centres: Floats  # (boxes, 2)
    spans: Integers  # (boxes, 2): its sheep in the tree's order, from and to (exclusive)
    parents: Integers  # (boxes, 2): the parent, and the box's quadrant in it
    neighbours: Integers  # (boxes, 3, 3), the box itself in the middle
    nearby: Integers  # (boxes,): the number of sheep in the box and its neighbours
    split: Flags  # (boxes,)
    children: Integers  # (boxes, 4)


class Level(NamedTuple):
    """One level of the tree: the boxes from `first` to before `end`, all of the same width."""

    first: int
    end: int
    width: float
    # Whether any of its boxes act on each other through series. On the long way down to a stray
    # sheep or a dense clump, none do.
    has_series: bool


class Tree(NamedTuple):
    """A quadtree, with its sheep sorted so that those of each box are together."""

    boxes: Boxes
    levels: list[Level]
    positions: Floats  # (2, N), in the order of the keys
    order: Integers  # (N,): each sheep's index in the positions that were given


def build_tree(
    pool: ThreadPool, positions: Floats, most_nearby: int, narrowest: float = 0.0
) -> Tree:
    """Return the quadtree of sheep at finite positions, (2, N).

    A box is split if it and its neighbours hold more than `most_nearby` sheep, unless its children
    would be less wide than `narrowest`.
    """
    boxes, root = _root_box(positions, most_nearby)
    boxes.split[0] &= root.width / 2 >= narrowest
    levels, keys, splits = [root], np.arange(positions.shape[1]), int(boxes.split[0])
    while splits:
        first, end, width, _ = levels[-1]
        if (depth := (len(levels) - 1) % _DEPTH) == 0:
            for box in first + np.flatnonzero(boxes.split[first:end]):
                of_box = keys[slice(*boxes.spans[box])]
                (left, bottom) = boxes.centres[box] - width / 2
                _fill_morton_keys(of_box, positions, left, bottom, width)
                of_box.sort()
        if end + 4 * splits > len(boxes.split):
            boxes = _resized(boxes, 2 * end + 4 * splits)
        shift = _NUMBER_BITS + 2 * (_DEPTH - 1 - depth)
        last = _add_children(boxes, first, end, width / 2, keys, shift)
        most = most_nearby if width / 4 >= narrowest else len(keys)
        splits, has_series = _link_neighbours(boxes, end, last, width / 2, most)
        levels.append(Level(end, last, width / 2, has_series))
    order, boxes = keys & _NUMBER, Boxes._make(each[: levels[-1].end] for each in boxes)
    return Tree(boxes, levels, reordered(pool, positions, order), order)


def reordered(pool: ThreadPool, vectors: Floats, order: Integers, back: bool = False) -> Floats:
    """Return vectors, (2, N), taken from the sheep's own order to the tree's, or `back`.

    Each of the two rows may have its own thread.
    """
    result = np.empty_like(vectors)
    pool.share(_reorder, np.arange(3) * len(order), vectors, order, back, result)
    return result


@kernel
def _reorder(
    start: int, stop: int, given: Floats, order: Integers, back: bool, result: Floats
) -> None:
    """Write the rows from `start` to `stop` of `given`, permuted by `order` or `back` from it."""
    for row in range(start * len(order), stop * len(order), len(order)):
        for i in range(len(order)):
            to, of = (order[i], i) if back else (i, order[i])
            result.flat[row + to] = given.flat[row + of]


def _root_box(positions: Floats, most_nearby: int) -> tuple[Boxes, Level]:
    """Return the boxes of a tree that has only its root, and the root's level.

    The root's width is a power of two: centres are then exact, and sums meet the same widths.
    """
    low, size = positions.min(axis=1), positions.shape[1]
    width = math.ldexp(1.0, math.frexp(1.01 * (positions.max(axis=1) - low).max())[1])
    boxes = _empty(1 + 64 * size // most_nearby)
    boxes.centres[0], boxes.spans[0] = low - low % (width / 256) + width / 2, (0, size)
    boxes.parents[0] = boxes.neighbours[0] = boxes.children[0] = NONE
    boxes.neighbours[0, 1, 1], boxes.nearby[0] = 0, size
    boxes.split[0] = size > most_nearby and _can_split(width, *boxes.centres[0])
    return boxes, Level(0, 1, width, has_series=False)


def _empty(count: int) -> Boxes:
    """Return uninitialised arrays for `count` boxes."""
    spans, parents, neighbours, nearby, children = (
        np.empty((count, *shape), np.int64) for shape in [(2,), (2,), (3, 3), (), (4,)]
    )
    centres, split = np.empty((count, 2)), np.empty(count, bool)
    return Boxes(centres, spans, parents, neighbours, nearby, split, children)


def _resized(boxes: Boxes, count: int) -> Boxes:
    """Return a copy of the boxes in longer arrays, for `count` boxes."""
    larger = _empty(count)
    for old, new in zip(boxes, larger, strict=True):
        new[: len(old)] = old
    return larger


@kernel
def _can_split(width: float, x: float, y: float) -> bool:
    """Return whether a box at (x, y) is wide enough to split, given the precision of floats.

    Sheep on one spot can never be separated, so splitting must end somewhere.
    """
    return width > 1e-12 * (abs(x) + abs(y)) + 1e-18


@inline
def box_at(boxes: Boxes, parent: int, a: int, b: int) -> int:
    """Return box (a, b) of the 6 × 6 children of a parent and its neighbours, or `NONE`.

    The parent's own children are the middle four.
    """
    neighbour = boxes.neighbours[parent, a >> 1, b >> 1]
    return NONE if neighbour == NONE else boxes.children[neighbour, 2 * (a & 1) + (b & 1)]


@kernel
def _fill_morton_keys(keys: Integers, at: Floats, left: float, bottom: float, width: float) -> None:
    """Rewrite the keys of one box's sheep, with their quadrants in the next `_DEPTH` levels.

    The scale is a power of two, so nothing is rounded.
    """
    scale = 2**_DEPTH / width
    for i in range(len(keys)):
        sheep = keys[i] & _NUMBER
        column = int(np.floor(scale * at[0, np.uint64(sheep)]) - scale * left)
        row = int(np.floor(scale * at[1, np.uint64(sheep)]) - scale * bottom)
        both = column << 32 | row
        both = (both | both << 8) & 0x00FF00FF00FF00FF  # these four lines put a 0 between the bits
        both = (both | both << 4) & 0x0F0F0F0F0F0F0F0F
        both = (both | both << 2) & 0x3333333333333333
        both = (both | both << 1) & 0x5555555555555555
        keys[i] = ((both >> 31 | both) & _NUMBER) << _NUMBER_BITS | sheep


@kernel
def _add_children(
    boxes: Boxes, first: int, end: int, width: float, keys: Integers, shift: int
) -> int:
    """Append the non-empty children of the split boxes from `first` to `end`; return their end.

    `width` is the children's, and `shift` is the position of their quadrant's two bits in a key.
    """
    box = end
    for parent in range(first, end):
        low, last = boxes.spans[parent, 0], boxes.spans[parent, 1]
        for quadrant in range(4):
            start, high = low, last
            while boxes.split[parent] and low < high:
                middle = (low + high) >> 1
                is_within = (keys[middle] >> shift & 3) <= quadrant
                low, high = (middle + 1, high) if is_within else (low, middle)
            if low > start:
                boxes.centres[box, 0] = boxes.centres[parent, 0] + ((quadrant >> 1) - 0.5) * width
                boxes.centres[box, 1] = boxes.centres[parent, 1] + ((quadrant & 1) - 0.5) * width
                boxes.spans[box, 0], boxes.spans[box, 1] = start, low
                boxes.parents[box, 0], boxes.parents[box, 1] = parent, quadrant
                boxes.children[parent, quadrant] = box
                box += 1
    return box


@kernel
def _link_neighbours(
    boxes: Boxes, first: int, end: int, width: float, most_nearby: int
) -> tuple[int, bool]:
    """Fill in the neighbours of a new level's boxes, and decide which boxes to split.

    Return the number to split, and whether any box of the level meets another through a series.
    """
    splits, has_series = 0, False
    for box in range(first, end):
        parent, quadrant, nearby = boxes.parents[box, 0], boxes.parents[box, 1], 0
        for a in range(3):
            for b in range(3):
                other = box_at(boxes, parent, (quadrant >> 1) + a + 1, (quadrant & 1) + b + 1)
                boxes.neighbours[box, a, b] = other
                nearby += 0 if other == NONE else boxes.spans[other, 1] - boxes.spans[other, 0]
        for quadrant in range(4):
            boxes.children[box, quadrant] = NONE
        can_split = _can_split(width, boxes.centres[box, 0], boxes.centres[box, 1])
        boxes.nearby[box], boxes.split[box] = nearby, nearby > most_nearby and can_split
        if boxes.split[box]:
            splits += 1
        has_series |= nearby < boxes.nearby[parent]
    return splits, has_series

"""Fitting the windows to the mass, before each kick.

A window shrinks to the box round its occupied cells, plus one empty cell on each side for the
kick to move mass into. What lay outside the box is folded onto its rim, so no mass is lost.
Only a spatial cell that holds next to nothing is dropped, and that mass is counted.
"""

import numpy as np

from herding.compiled.entries import add_to_entry, entry, set_entry
from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, load, spread, store
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers
from herding.mean_field.distribution import (
    Distribution,
    Window,
    blank,
    load_cells,
    store_cells,
    window,
)
from herding.mean_field.sheets import padded

OCCUPIED = 1e-13  # the least mass of an occupied cell; the crowd's is 1
NEGLIGIBLE = 1e-17  # a spatial cell is dropped when none of its velocity cells holds more


class Refit:
    """The linear map from the windows of `f` to windows that fit it, within so many `points`."""

    def __init__(self, team: Team, f: Distribution, points: int) -> None:
        self._team, self._old_windows = team, f.windows
        self._boxes, windows = np.zeros((2, len(f.windows), 4), np.int64)
        dropped = np.zeros(len(f.windows))
        team.share(_find_boxes, f.offsets, f, points, self._boxes, windows, dropped)
        self.dropped_mass = float(dropped.sum())
        self.result = blank(windows)
        team.share(_fold, f.offsets, f, points, self._boxes, self.result)

    def pull_back(self, g: Distribution) -> Distribution:
        """The transpose: a costate on the new windows, taken to the old ones."""
        before = blank(self._old_windows)
        self._team.share(_unfold, before.offsets, before, self._boxes, g)
        return before


@kernel
def _find_boxes(
    start: int,
    stop: int,
    f: Distribution,
    points: int,
    boxes: Integers,
    windows: Integers,
    dropped: Floats,
) -> None:
    """A box is nearly its whole window, so the search starts at the rim and ends soon."""
    for cell in range(start, stop):
        own = window(f, cell)
        if not own.rows:
            continue
        least, end = OCCUPIED, f.offsets[cell + 1]
        if not _reaches(f.values, own.start, end, 1, OCCUPIED):
            least = mass = 0.0  # a faint cell keeps its mass, at its commonest velocity
            for at in range(own.start, end):
                least, mass = max(least, abs(entry(f.values, at))), mass + entry(f.values, at)
            if least < NEGLIGIBLE:
                dropped[cell] = mass
                continue
        top, bottom = _span(f.values, own.start, own.rows, own.columns, own.columns, 1, least)
        left, right = _span(f.values, own.start, own.columns, 1, own.rows, own.columns, least)
        for side, edge in enumerate((top, bottom, left, right)):
            boxes[cell, side] = edge + (own.top if side < 2 else own.left)
            windows[cell, side] = min(max(boxes[cell, side] + (1 if side % 2 else -1), 0), points)


@formula
def _reaches(values: Floats, start: int, stop: int, stride: int, least: float) -> bool:
    at = start
    while at < stop and abs(entry(values, at)) < least:
        at += stride
    return at < stop


@formula
def _span(
    values: Floats, start: int, lines: int, apart: int, cells: int, stride: int, least: float
) -> tuple[int, int]:
    """The range of the rows, or columns, that reach `least`."""
    low, high, stop = 0, lines - 1, start + cells * stride
    while low < high and not _reaches(
        values, start + low * apart, stop + low * apart, stride, least
    ):
        low += 1
    while high > low and not _reaches(
        values, start + high * apart, stop + high * apart, stride, least
    ):
        high -= 1
    return low, high + 1


@kernel
def _fold(
    start: int, stop: int, old: Distribution, points: int, boxes: Integers, new: Distribution
) -> None:
    """Add each old cell to the nearest cell of the box: the rows first, a strip at a time."""
    strip, end = room(WIDTH * points), new.offsets[stop]
    for cell in range(start, stop):
        source, target = window(old, cell), window(new, cell)
        if not target.rows:
            continue
        top, bottom, left, right = boxes[cell, 0], boxes[cell, 1], boxes[cell, 2], boxes[cell, 3]
        for b in range(target.left + padded(target.columns) - WIDTH, target.left - 1, -WIDTH):
            for a in range(source.top, source.top + source.rows):
                at = min(max(a, top), bottom - 1) * WIDTH
                mass = load_cells(old.values, _row(source, a) + b, left - b, right - b)
                store(strip, at, load(strip, at) + mass)
            for a in range(target.top, target.top + target.rows):
                at = _row(target, a) + b
                store_cells(new.values, at, end, load(strip, a * WIDTH))
                store(strip, a * WIDTH, spread(0))
        for side in range(2):
            first, last = (right, source.left + source.columns) if side else (source.left, left)
            for b in range(first, last):
                for a in range(source.top, source.top + source.rows):
                    nearest = _row(target, min(max(a, top), bottom - 1)) + (
                        right - 1 if side else left
                    )
                    add_to_entry(new.values, nearest, entry(old.values, _row(source, a) + b))


@kernel
def _unfold(start: int, stop: int, old: Distribution, boxes: Integers, new: Distribution) -> None:
    """Read each old cell from the nearest cell of the box."""
    for cell in range(start, stop):
        own, fitted = window(old, cell), window(new, cell)
        top, bottom, left, right = boxes[cell, 0], boxes[cell, 1], boxes[cell, 2], boxes[cell, 3]
        for a in range(own.top, own.top + own.rows):
            to, of = _row(own, a), _row(fitted, min(max(a, top), bottom - 1))
            for b in range(own.left, own.left + own.columns):
                nearest = of + min(max(b, left), right - 1)
                set_entry(old.values, to + b, entry(new.values, nearest) if fitted.rows else 0.0)


@formula
def _row(own: Window, a: int) -> int:
    """Where the row of the vx cell `a` would have the vy cell 0."""
    return own.start + (a - own.top) * own.columns - own.left

"""Fitting the windows to the mass, before each kick.

A window shrinks to the box round its occupied cells, plus one empty cell on each side for the
kick to move mass into. What lay outside the box is folded onto its rim, so no mass is lost.
Only a spatial cell that holds next to nothing is dropped, and that mass is counted.
"""

import numpy as np

from herding.arrays import Floats, Integers
from herding.compiled.jit import formula, kernel
from herding.compiled.team import Team
from herding.mean_field.distribution import Distribution, is_empty, window, zeros

OCCUPIED = 1e-13  # the least mass of an occupied cell; the crowd's is 1
NEGLIGIBLE = 1e-17  # a spatial cell is dropped when none of its velocity cells holds more


class Refit:
    """The linear map from the windows of `f` to windows that fit it."""

    def __init__(self, team: Team, f: Distribution, points: int) -> None:
        self._team, self._old_windows = team, f.windows
        self._boxes = np.zeros_like(f.windows)
        dropped = np.zeros(len(f.windows))
        team.share(_find_boxes, f.offsets, f, self._boxes, dropped)
        kept = self._boxes[:, 1:2] > 0
        self.dropped_mass = float(dropped.sum())
        self.result = zeros(np.clip(self._boxes + kept * [-1, 1, -1, 1], 0, points))
        team.share(_fold, f.offsets, f, self._boxes, self.result, False)

    def pull_back(self, g: Distribution) -> Distribution:
        """The transpose: a costate on the new windows, taken to the old ones."""
        before = zeros(self._old_windows)
        self._team.share(_fold, before.offsets, before, self._boxes, g, True)
        return before


@kernel
def _find_boxes(start: int, stop: int, f: Distribution, boxes: Integers, dropped: Floats) -> None:
    for cell in range(start, stop):
        if is_empty(f, cell):
            continue
        block, a0, b0 = window(f, cell)
        rows, columns = np.zeros(block.shape[0]), np.zeros(block.shape[1])  # the largest |f|
        largest = total = 0.0
        for a in range(len(rows)):
            for b in range(len(columns)):
                rows[a] = max(rows[a], abs(block[a, b]))
                columns[b] = max(columns[b], abs(block[a, b]))
                total += block[a, b]
            largest = max(largest, rows[a])
        if largest < NEGLIGIBLE:
            dropped[cell] = total
            continue
        least = min(OCCUPIED, largest)  # a faint cell keeps its mass, at its commonest velocity
        boxes[cell, 0], boxes[cell, 1] = _span(rows, least, a0)
        boxes[cell, 2], boxes[cell, 3] = _span(columns, least, b0)


@formula
def _span(values: Floats, least: float, first: int) -> tuple[int, int]:
    low, high = 0, len(values)
    while low < high - 1 and values[low] < least:
        low += 1
    while high > low + 1 and values[high - 1] < least:
        high -= 1
    return first + low, first + high


@kernel
def _fold(
    start: int, stop: int, old: Distribution, boxes: Integers, new: Distribution, transposed: bool
) -> None:
    """Add each old cell to the nearest cell of the box; or, transposed, read it from there."""
    for cell in range(start, stop):
        if is_empty(new, cell):
            continue
        source, a0, b0 = window(old, cell)
        target, new_a0, new_b0 = window(new, cell)
        top, bottom, left, right = boxes[cell, 0], boxes[cell, 1], boxes[cell, 2], boxes[cell, 3]
        for a in range(source.shape[0]):
            row = min(max(a0 + a, top), bottom - 1) - new_a0
            for b in range(source.shape[1]):
                column = min(max(b0 + b, left), right - 1) - new_b0
                if transposed:
                    source[a, b] = target[row, column]
                else:
                    target[row, column] += source[a, b]

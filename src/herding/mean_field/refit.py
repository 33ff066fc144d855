"""Before each kick, the windows are fitted to the mass.

A window shrinks to the box round its occupied cells, plus one empty cell on each side for the
kick to move mass into. What lay outside the box is folded onto its rim, so no mass is lost.
Only a spatial cell that holds next to nothing is dropped, and that mass is counted.

The drift and the kick call `fit` on each window as they finish it, while it is still in the cache.
"""

from typing import NamedTuple

import numpy as np

from herding._compiled.jit import inline, kernel, routine
from herding._compiled.lanes import (
    WIDTH,
    broadcast,
    counting_from,
    larger,
    largest,
    load,
    load_part,
    store,
    total,
    where,
)
from herding._compiled.threads import ThreadPool
from herding.mean_field.distribution import (
    Distribution,
    Window,
    empty,
    offsets_of,
    padded,
    read,
    store_cells,
    window_of,
    with_tiles,
)
from herding.utils.arrays import Floats, Integers

OCCUPIED = 1e-13  # the least mass of an occupied cell; the crowd's is 1
NEGLIGIBLE = 1e-17  # a spatial cell is dropped when none of its velocity cells holds more


class Fitting(NamedTuple):
    """The arrays that `fit` fills. Each range of cells is packed from its first cell's bound on."""

    points: int  # velocity cells on each axis
    bounds: Integers  # (n² + 1,): the offsets, if every window grew as far as it can
    values: Floats
    starts: Integers  # (n²,): where each new window starts in `values`
    boxes: Integers  # (n², 4): the box round each window's occupied cells, laid out as a window
    windows: Integers  # (n², 4): the new windows
    masses: Floats  # (n²,): each spatial cell's mass, even if the cell is dropped


def fitting_for(windows: Integers, points: int) -> Fitting:
    """Return an empty `Fitting` for a distribution on these windows, (n², 4)."""
    bounds, count = offsets_of(windows, margin=1), len(windows)
    boxes, fitted = np.zeros((2, count, 4), np.int64)
    starts, masses = np.empty(count, np.int64), np.zeros(count)
    return Fitting(points, bounds, np.empty(bounds[-1]), starts, boxes, fitted, masses)


class Refit:
    """The linear map from the old windows to the fitted ones, made from a filled `Fitting`."""

    def __init__(self, pool: ThreadPool, old_windows: Integers, fitting: Fitting) -> None:
        self._pool, self._old_windows, self._boxes = pool, old_windows, fitting.boxes
        offsets, self.masses = offsets_of(fitting.windows), fitting.masses  # of `result`, (n²,)
        self.dropped_mass = _close_gaps(fitting, offsets)
        self.result = Distribution(fitting.windows, offsets, fitting.values[: offsets[-1]])

    def pull_back(self, g: Distribution) -> Distribution:
        """Apply the refit's transpose: take a costate g on the new windows to the old ones."""
        before = empty(self._old_windows)
        self._pool.share(_fold_transpose, before.offsets, before, self._boxes, g)
        return before


def refit(pool: ThreadPool, f: Distribution, points: int) -> Refit:
    """Return the `Refit` of f, whose windows stay within `points` cells on each velocity axis."""
    fitting = fitting_for(f.windows, points)
    pool.share(with_tiles(_fit_all, 1, points), f.offsets, f, fitting)
    return Refit(pool, f.windows, fitting)


@kernel
def _fit_all(start: int, stop: int, scratch: Floats, f: Distribution, fitting: Fitting) -> None:
    """Fit the windows of a range of spatial cells of f, and write them to `fitting`."""
    at = fitting.bounds[start]
    for cell in range(start, stop):
        window = window_of(f, cell)
        if window.rows:
            read(f.values, window, scratch, 0)
            at = fit(scratch, window, fitting, cell, at, fitting.bounds[stop])


@routine
def fit(tile: Floats, window: Window, fitting: Fitting, cell: int, at: int, end: int) -> int:
    """Fit the window in a tile, write it to `fitting` from `at` on, and return where it ends.

    The tile is overwritten, and so may be the later `fitting.values`, up to `end`.
    """
    masses = peaks = broadcast(0)
    for k in range(0, window.rows * padded(window.columns), WIDTH):
        masses, peaks = masses + load(tile, k), larger(abs(load(tile, k)), peaks)
    index, peak = np.uint64(cell), largest(peaks)
    fitting.masses[index], fitting.starts[index] = total(masses), at
    if peak < NEGLIGIBLE:
        return at
    # A spatial cell with no occupied velocity cell keeps its mass, at the velocity of its peak.
    box = _occupied_box(tile, window, min(peak, OCCUPIED))
    top, bottom, left, right = box
    edges = window.top + top, window.top + bottom, window.left + left, window.left + right
    first, last = max(edges[0] - 1, 0), min(edges[1] + 1, fitting.points)
    low, high = max(edges[2] - 1, 0), min(edges[3] + 1, fitting.points)
    for side in range(4):
        fitting.boxes[index, side] = edges[side]
        fitting.windows[index, side] = (first, last, low, high)[side]
    new = Window(at, first - window.top, last - first, low - window.left, high - low)
    _fold(tile, window, box, fitting.values, new, end)
    return at + new.rows * new.columns


@inline
def _occupied_box(tile: Floats, window: Window, least: float) -> tuple[int, int, int, int]:
    """Return top, bottom, left and right of the box round a tile's cells with |f| ≥ `least`."""
    stride = padded(window.columns)
    # The top and the left are counted back from the far end, so that all four edges are maxima.
    tops = bottoms = lefts = rights = broadcast(0)
    for b in range(0, stride, WIDTH):
        reached = ends = row = broadcast(0)
        for at in range(b, window.rows * stride, stride):
            row = row + 1
            ends = where(abs(load(tile, at)) < least, ends, row)
            reached = reached + where(ends > 0, 1, 0)
        tops, bottoms = larger(reached, tops), larger(ends, bottoms)
        lefts = larger(where(ends > 0, stride - counting_from(b), 0), lefts)
        rights = where(ends > 0, counting_from(b + 1), rights)
    top, left = window.rows - int(largest(tops)), stride - int(largest(lefts))
    return top, int(largest(bottoms)), left, int(largest(rights))


@inline
def _fold(
    tile: Floats,
    window: Window,
    box: tuple[int, int, int, int],
    values: Floats,
    new: Window,
    end: int,
) -> None:
    """Add each cell of a tile to the nearest cell of the box, and write the `new` window.

    The box and `new` count their rows and columns from the corner of the old window, `window`.
    """
    top, bottom, left, right = box
    stride = padded(window.columns)
    for b in range(0, stride, WIDTH):
        first, last = b + top * stride, b + (bottom - 1) * stride
        for at in range(b, first, stride):
            store(tile, first, load(tile, first) + load(tile, at))
        for at in range(last + stride, window.rows * stride, stride):
            store(tile, last, load(tile, last) + load(tile, at))
    for b in range(new.left + padded(new.columns) - WIDTH, new.left - 1, -WIDTH):
        if new.top < top:
            store_cells(values, _row_origin(new, new.top) + b, end, broadcast(0))
        for a in range(top, bottom):
            lanes = load_part(tile, a * stride + b, left - b, right - b)
            store_cells(values, _row_origin(new, a) + b, end, lanes)
        if bottom < new.top + new.rows:
            store_cells(values, _row_origin(new, bottom) + b, end, broadcast(0))
    for side in range(2):
        since, until, rim = (right, window.columns, right - 1) if side else (0, left, left)
        for b in range(since, until):
            for a in range(top, bottom):
                to = _row_origin(new, a) + rim
                values.flat[to] += tile.flat[a * stride + b]


@kernel
def _close_gaps(fitting: Fitting, offsets: Integers) -> float:
    """Move the new windows to their `offsets`, and return the mass of the dropped cells.

    The dropped cells' `fitting.masses` are set to 0.
    """
    dropped = 0.0
    for cell in range(len(fitting.masses)):
        size, start = offsets[cell + 1] - offsets[cell], fitting.starts[cell]
        if not size:
            dropped, fitting.masses[cell] = dropped + fitting.masses[cell], 0.0
        elif start != offsets[cell]:
            for k in range(size):
                to = offsets[cell] + k
                fitting.values.flat[to] = fitting.values.flat[start + k]
    return dropped


@kernel
def _fold_transpose(
    start: int, stop: int, old: Distribution, boxes: Integers, new: Distribution
) -> None:
    """Set each cell of `old` to the value of `new` in the nearest cell of the box, or 0 if none."""
    for cell in range(start, stop):
        window, fitted = window_of(old, cell), window_of(new, cell)
        top, bottom, left, right = boxes[cell, 0], boxes[cell, 1], boxes[cell, 2], boxes[cell, 3]
        for a in range(window.top, window.top + window.rows):
            to, of = _row_origin(window, a), _row_origin(fitted, min(max(a, top), bottom - 1))
            for b in range(window.left, window.left + window.columns):
                nearest = of + min(max(b, left), right - 1)
                value = new.values.flat[nearest] if fitted.rows else 0.0
                old.values.flat[to + b] = value


@inline
def _row_origin(window: Window, a: int) -> int:
    """Return the index in the values that the window's cell (vx = a, vy = 0) would have."""
    return window.start + (a - window.top) * window.columns - window.left

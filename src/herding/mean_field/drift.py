"""The drift solves  ∂f/∂t + v·∇ₓf = 0  for a step, one axis at a time, by a semi-Lagrangian scheme.

At a fixed velocity the drift is a shift. Cubic interpolation of a shift moves each cell's mass
to four neighbours, in shares that keep the mass, mean and variance exactly. Two of the shares
are negative, so f undershoots at a steep front.

Nothing passes the domain's walls, or a fence. A fence's push turns the crowd back before it, but
the shares reach further than the crowd does, and would leak.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import stack_array, stack_integers
from herding._compiled.jit import inline, kernel
from herding._compiled.lanes import WIDTH, broadcast, load, load_part, store
from herding._compiled.threads import ThreadPool
from herding.mean_field.distribution import (
    Distribution,
    Grid,
    Window,
    clear_tiles,
    empty,
    load_cells,
    padded,
    store_cells,
    window_at,
    window_of,
    with_tiles,
)
from herding.mean_field.refit import Fitting, Refit, fit, fitting_for
from herding.utils.arrays import Flags, Floats, Integers

REACH = 2  # the most cells that mass moves along an axis in one step
_OFFSETS = np.arange(-REACH, REACH + 1)  # in cells
_STENCIL_SIZE = len(_OFFSETS)
# Each side of a cell has one of four states: 0, 1 or 2 reachable cells, or an adjacent fence.
# A cell's *kind* along an axis is  _SIDES · (the state before it) + (the state after it).
_SIDES, _FENCE = 4, 3


class _Stencil(NamedTuple):
    """The drift's shares along one axis, with a row for each kind of cell and each offset."""

    axis: int
    points: int
    kinds: Integers  # (n²,): each spatial cell's kind
    shares: Floats  # (row, velocity)
    # (row, 2): the range of velocities whose share is not 0. Mass moves by two cells only in the
    # direction of its velocity.
    nonzero: Integers


def _stencil(axis: int, points: int, kinds: Integers, shares: Floats) -> _Stencil:
    """Return the stencil of one axis, from its `shares`, (kind, offset, velocity)."""
    are_nonzero = (shares := shares.reshape(-1, shares.shape[2])) != 0
    ends = are_nonzero.any(axis=1) * (shares.shape[1] - are_nonzero[:, ::-1].argmax(axis=1))
    nonzero = np.stack([are_nonzero.argmax(axis=1), ends], axis=1)
    return _Stencil(axis, points, kinds, shares, nonzero)


class Drifted(NamedTuple):
    """A distribution after the drift, with the windows that it went through."""

    before: Integers
    between: Integers  # after the drift along x
    refit: Refit  # after the drift along y; its `result` is the distribution


class Drift:
    """The drift over one time step on a grid, and its transpose."""

    def __init__(
        self, pool: ThreadPool, grid: Grid, step: float, fenced: Flags | None = None
    ) -> None:
        """Work out the shares of a cell's mass that move to each neighbour in a `step`.

        `fenced`, (axis, n − 1, n), says whether a fence lies between a cell and the next on an
        axis.
        """
        n = grid.points
        self._pool, self._points = pool, n
        shifts = grid.velocities * step / grid.widths[:, None]
        in_x, in_y = map(_cell_kinds, np.zeros((2, n - 1, n), bool) if fenced is None else fenced)
        self.kinds = np.array([in_x.ravel(), in_y.T.ravel()])
        self.shares = np.array([_shares(each) for each in shifts])
        self._stencils = [
            _stencil(axis, n, self.kinds[axis], self.shares[axis]) for axis in range(2)
        ]
        self.courant = grid.velocities[-1] * step / grid.widths.min()

    def __call__(self, f: Distribution) -> Drifted:
        """Drift f along x and then along y, and fit its windows, all in one pass."""
        points, between = self.shares.shape[-1], self._reached(0, f.windows)
        reached = self._reached(1, between)
        fitting = fitting_for(reached, points)
        given = f, between, reached, *self._stencils, fitting
        self._pool.share(with_tiles(_drift, 1 + _STENCIL_SIZE, points), fitting.bounds, *given)
        return Drifted(f.windows, between, Refit(self._pool, reached, fitting))

    def pull_back(self, drifted: Drifted, g: Distribution) -> Distribution:
        """Return the drift's transpose applied to g, a costate on the fitted windows."""
        g = drifted.refit.pull_back(g)
        in_x, in_y = self._stencils
        for stencil, windows in ((in_y, drifted.between), (in_x, drifted.before)):
            later, g = g, empty(windows)
            self._pool.share(_drift_transpose, g.offsets, g, later, stencil)
        return g

    def _reached(self, axis: int, windows: Integers) -> Integers:
        """Return the windows, (n², 4), that hold all mass after a drift along an axis."""
        reached = np.empty_like(windows)
        _fill_reached(windows, self._points, axis, reached)
        return reached


def cubic_weight(distance: Floats) -> Floats:
    """Return the weight of a node in cubic Lagrange interpolation, `distance` cells away."""
    d = np.abs(distance)
    near, far = (1 + d) * (1 - d) * (2 - d) / 2, (1 - d) * (2 - d) * (3 - d) / 6
    return np.where(d < 1, near, np.where(d < 2, far, 0))


def _cell_kinds(fenced: Flags) -> Integers:
    """Return each cell's kind along the first axis, (n, n), from the fenced links, (n − 1, n)."""
    are_open = np.pad(~fenced, [(2, 2), (0, 0)]).astype(np.int64)
    fences = _FENCE * np.pad(fenced, [(1, 1), (0, 0)])
    before = are_open[1:-2] * (1 + are_open[:-3]) + fences[:-1]
    return _SIDES * before + are_open[2:-1] * (1 + are_open[3:]) + fences[1:]


def _shares(shifts: Floats) -> Floats:
    """Return shares[kind, k, a]: the part of a cell's mass that moves by `_OFFSETS[k]` cells.

    `shifts[a]` is how far velocity cell a travels in a step, in cells. Mass that would cross a wall
    or a fence stops in the last cell before it.
    """
    shares = np.zeros((_SIDES, _SIDES, len(_OFFSETS), len(shifts)))
    for before, after, offset in product(range(_SIDES), range(_SIDES), range(-REACH, REACH + 1)):
        reached = min(max(offset, -(before % _FENCE)), after % _FENCE)
        shares[before, after, reached + REACH] += cubic_weight(offset - shifts)
    # Mass that is pressed to a fence just stays. Its negative share would ripple backwards.
    shares[_FENCE, :, :, shifts < 0] = shares[:, _FENCE, :, shifts > 0] = _OFFSETS == 0
    return shares.reshape(_SIDES**2, len(_OFFSETS), -1)


@kernel
def _fill_reached(windows: Integers, n: int, axis: int, reached: Integers) -> None:
    """Write to `reached`, for each spatial cell, the box round the windows of its sources."""
    stride, none = 1 if axis else n, 1 << 30
    for row in range(n):
        for column in range(n):
            cell, i = row * n + column, column if axis else row
            top, bottom, left, right = none, 0, none, 0
            for offset in range(max(-REACH, -i), min(REACH + 1, n - i)):
                source = np.uint64(cell + offset * stride)
                if windows[source, 1]:
                    top, bottom = min(top, windows[source, 0]), max(bottom, windows[source, 1])
                    left, right = min(left, windows[source, 2]), max(right, windows[source, 3])
            box = reached[np.uint64(cell)]
            box[0], box[1], box[2], box[3] = min(top, bottom), bottom, min(left, right), right


@kernel
def _drift(
    start: int,
    stop: int,
    scratch: Floats,
    f: Distribution,
    between: Integers,
    reached: Integers,
    in_x: _Stencil,
    in_y: _Stencil,
    fitting: Fitting,
) -> None:
    """Drift a range of spatial cells along x and y, and write their fitted windows to `fitting`.

    The first tile of `scratch` gets a cell's result, from the five cells in y that feed it. Those
    five, already drifted along x, lie in a ring buffer of *planes*. A plane has all velocity cells,
    with zeros outside its window, so that the five line up. It is stored in strips of `WIDTH`
    columns.
    """
    n, size, at = in_x.points, padded(fitting.points) * fitting.points, fitting.bounds[start]
    held, planes = stack_integers(_STENCIL_SIZE), scratch[size : (1 + _STENCIL_SIZE) * size]
    shares = stack_array(_STENCIL_SIZE * WIDTH)
    for slot in range(_STENCIL_SIZE):
        held[slot] = -1
    clear_tiles(planes)
    for cell in range(start, stop):
        window = _in_strips(window_at(reached, cell))
        if not window.rows:
            continue
        j = cell % n
        for source in range(cell - min(REACH, j), cell + min(REACH + 1, n - j)):
            slot = source % _STENCIL_SIZE
            if held[slot] != source:
                plane = planes[slot * size :]
                if held[slot] >= 0:
                    _clear(plane, fitting.points, _in_strips(window_at(between, held[slot])))
                _along_x(plane, source, f, in_x)
                held[slot] = source
        _along_y(scratch, window, cell, planes, in_y, shares)
        at = fit(scratch, window, fitting, cell, at, fitting.bounds[stop])


@inline
def _in_strips(window: Window) -> Window:
    """Return the window, widened to the left so that it starts at a multiple of `WIDTH`."""
    spare = window.left & WIDTH - 1
    return Window(
        window.start, window.top, window.rows, window.left - spare, window.columns + spare
    )


@inline
def _clear(plane: Floats, points: int, window: Window) -> None:
    """Set to 0 the cells of a plane that lie in a window, which must start at a strip."""
    for b in range(window.left, window.left + window.columns, WIDTH):
        for a in range(window.top, window.top + window.rows):
            store(plane, b * points + a * WIDTH, broadcast(0))


@inline
def _along_x(plane: Floats, cell: int, f: Distribution, stencil: _Stencil) -> None:
    """Add to a plane the mass that a spatial cell gets from itself and its neighbours in x."""
    n, i, points = stencil.points, cell // stencil.points, stencil.shares.shape[1]
    for offset in range(max(-REACH, -i), min(REACH + 1, n - i)):
        other = window_of(f, cell + offset * n)
        row = _stencil_row(stencil, cell + offset * n, -offset)
        top = max(other.top, stencil.nonzero[row, 0])
        bottom = min(other.top + other.rows, stencil.nonzero[row, 1])
        for b in range(other.left & -WIDTH, other.left + other.columns, WIDTH):
            low, high = other.left - b, other.left + other.columns - b
            for a in range(top, bottom):
                first, at = other.start + (a - other.top) * other.columns, b * points + a * WIDTH
                mass = load_cells(f.values, first - low, low, high)
                before, share = load(plane, at), stencil.shares.flat[row * points + a]
                store(plane, at, before + share * mass)


@inline
def _along_y(
    tile: Floats, window: Window, cell: int, planes: Floats, stencil: _Stencil, shares: Floats
) -> None:
    """Write to a tile the mass that a cell gets from its own plane and its neighbours' in y.

    `shares` is scratch space for each plane's shares in one strip.
    """
    width = padded(window.columns)
    points = stencil.shares.shape[1]
    size = len(planes) // _STENCIL_SIZE
    j = cell % stencil.points
    for b in range(window.left, window.left + window.columns, WIDTH):
        for offset in range(-REACH, REACH + 1):
            share = broadcast(0)
            if 0 <= j + offset < stencil.points:
                row = _stencil_row(stencil, cell + offset, -offset)
                share = load_part(stencil.shares, row * points + b, 0, points - b)
            store(shares, (cell + offset + _STENCIL_SIZE) % _STENCIL_SIZE * WIDTH, share)
        for a in range(window.rows):
            at, mass = b * points + (window.top + a) * WIDTH, broadcast(0)
            for slot in range(_STENCIL_SIZE):
                mass = mass + load(shares, slot * WIDTH) * load(planes, slot * size + at)
            store(tile, a * width + b - window.left, mass)


@inline
def _stencil_row(stencil: _Stencil, source: int, offset: int) -> int:
    """Return the stencil's row for the mass that moves from the cell `source` by `offset`."""
    return int(stencil.kinds[np.uint64(source)] * _STENCIL_SIZE + offset + REACH)


@kernel
def _drift_transpose(
    start: int, stop: int, result: Distribution, later: Distribution, stencil: _Stencil
) -> None:
    """Write to `result` the transpose of the drift along one axis, applied to `later`.

    Each cell gathers from the cells that it feeds. A strip of columns is summed in `strip` and
    written once, as windows do not line up.
    """
    n, end = stencil.points, result.offsets[stop]
    stride, strip = 1 if stencil.axis else n, stack_array(stencil.shares.shape[1] * WIDTH)
    for cell in range(start, stop):
        window = window_of(result, cell)
        if not window.rows:
            continue
        i = cell // stride % n
        for b in range(window.left + padded(window.columns) - WIDTH, window.left - 1, -WIDTH):
            for offset in range(max(-REACH, -i), min(REACH + 1, n - i)):
                target = window_of(later, cell + offset * stride)
                row = _stencil_row(stencil, cell, offset)
                _gather(strip, window, b, later.values, target, stencil, row)
            for a in range(window.rows):
                at = window.start + a * window.columns + b - window.left
                store_cells(result.values, at, end, load(strip, a * WIDTH))
                store(strip, a * WIDTH, broadcast(0))


@inline
def _gather(
    strip: Floats,
    window: Window,
    b: int,
    values: Floats,
    other: Window,
    stencil: _Stencil,
    row: int,
) -> None:
    """Add the window `other`, times a row of shares, to the strip that starts at vy cell `b`."""
    n, since, until = stencil.shares.shape[1], stencil.nonzero[row, 0], stencil.nonzero[row, 1]
    top, bottom = max(window.top, other.top), min(window.top + window.rows, other.top + other.rows)
    low, high = other.left - b, other.left + other.columns - b
    if high <= 0 or low >= WIDTH or (stencil.axis and (until <= b or since >= b + WIDTH)):
        return
    if not stencil.axis:
        top, bottom = max(top, since), min(bottom, until)
    by_column = load_part(stencil.shares, row * n + b, 0, n - b)
    for a in range(top, bottom):
        mass = load_cells(values, other.start + (a - other.top) * other.columns - low, low, high)
        share = by_column if stencil.axis else broadcast(stencil.shares.flat[row * n + a])
        store(strip, (a - window.top) * WIDTH, load(strip, (a - window.top) * WIDTH) + share * mass)

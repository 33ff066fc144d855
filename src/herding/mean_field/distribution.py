"""The distribution f is stored only where it has mass.

Each spatial cell keeps one rectangle of velocity cells, its window. At any time about one cell
in a hundred is occupied, so work and memory follow the windows, never the whole grid.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import inline, kernel
from herding.compiled.lanes import WIDTH, Lanes, broadcast, load_part, prefetch, store_part, total
from herding.compiled.threads import ThreadPool
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Floats, Integers

_PREFETCH_CELLS = 768  # how far ahead memory is fetched: a window or two


class Distribution(NamedTuple):
    """A function on the stored cells of the grid: the mass in each, or a costate."""

    windows: Integers  # (n², 4): vx cells from, to (exclusive), then vy cells; 0s if empty
    offsets: Integers  # (n² + 1,): where each window starts in `values`
    values: Floats  # the windows one after another, vy running fastest


def empty(windows: Integers) -> Distribution:
    """Return a distribution on these windows, with uninitialised values for a kernel to fill.

    Zeroing them first would cost a pass through memory.
    """
    offsets = offsets_of(windows)
    return Distribution(windows, offsets, np.empty(offsets[-1]))


def offsets_of(windows: Integers, margin: int = 0) -> Integers:
    """Return where each window starts, (n² + 1,), if each non-empty one gains a `margin`."""
    _fill_offsets(windows, margin, offsets := np.empty(len(windows) + 1, np.int64))
    return offsets


def empty_like(f: Distribution) -> Distribution:
    """Return a distribution on the windows of f, with uninitialised values."""
    return f._replace(values=np.empty(len(f.values)))


def zeros_like(f: Distribution) -> Distribution:
    """Return a distribution of zeros on the windows of f."""
    return f._replace(values=np.zeros(len(f.values)))


def product(places: Floats, vx: Floats, vy: Floats) -> Distribution:
    """Return the distribution with the mass places[i, j] · vx[a] · vy[b] in cell (i, j, a, b)."""
    (a0, a1), (b0, b1) = (np.flatnonzero(v)[[0, -1]] + [0, 1] for v in (vx, vy))
    masses = places.ravel()
    f = empty(np.outer(masses != 0, [a0, a1, b0, b1]))
    return f._replace(values=np.outer(masses[masses != 0], np.outer(vx[a0:a1], vy[b0:b1])).ravel())


def spatial_masses(pool: ThreadPool, f: Distribution) -> Floats:
    """Return f summed over the velocities, (n²,)."""
    masses = np.zeros(len(f.windows))
    pool.share(_sum_masses, f.offsets, f, masses)
    return masses


def plus_spatial(g: Distribution, field: Floats) -> Distribution:
    """Return g plus a function of the spatial cell, (n²,): the transpose of `spatial_masses`."""
    return g._replace(values=g.values + field.repeat(np.diff(g.offsets)))


def spatial_momenta(pool: ThreadPool, f: Distribution, velocities: Floats) -> Floats:
    """Return v f summed over the velocities, (2, n²)."""
    momenta = np.zeros((2, len(f.windows)))
    pool.share(_sum_momenta, f.offsets, f, velocities, momenta)
    return momenta


def plus_linear(
    pool: ThreadPool, g: Distribution, field: Floats, velocities: Floats
) -> Distribution:
    """Return  g + field · v,  for a field (2, n²): the transpose of `spatial_momenta`."""
    result = g._replace(values=g.values.copy())
    pool.share(_add_linear, g.offsets, result, np.ascontiguousarray(field), velocities)
    return result


class Window(NamedTuple):
    """The place and shape of a spatial cell's window. An empty one has no rows or columns."""

    start: int  # in `values`
    top: int  # the vx cell of the first row
    rows: int
    left: int  # the vy cell of the first column
    columns: int


@inline
def window(f: Distribution, cell: int) -> Window:
    """Return the window of a spatial cell of f."""
    return window_at(f.windows, cell, f.offsets[np.uint64(cell)])


@inline
def window_at(windows: Integers, cell: int, start: int = 0) -> Window:
    """Return row `cell` of `windows`, (n², 4), as a `Window` whose values begin at `start`."""
    at = np.uint64(cell)  # unsigned, so that no index is checked for wrapping round
    top, left = windows[at, 0], windows[at, 2]
    return Window(start, top, windows[at, 1] - top, left, windows[at, 3] - left)


@inline
def load_cells(values: Floats, start: int, low: int, high: int) -> Lanes:
    """Return values[start + k] in the lanes `low` ≤ k < `high`, else 0, and prefetch later cells.

    It is for kernels that take the windows in order. Within a window they go down the columns, so
    the processor cannot guess what comes next.
    """
    prefetch(values, start + _PREFETCH_CELLS)
    return load_part(values, start, low, high)


@inline
def store_cells(values: Floats, start: int, end: int, lanes: Lanes) -> None:
    """Write the lanes to `values` from `start` on, but not from `end` on, and prefetch.

    Lanes past a row's end overwrite the cells after it, so all up to `end` must be written later.
    As they land on the next row's start, a window's last strip of columns must be written first.
    """
    prefetch(values, start + _PREFETCH_CELLS)
    store_part(values, start, end - start, lanes)


@kernel
def _fill_offsets(windows: Integers, margin: int, offsets: Integers) -> None:
    """Write to `offsets` the running sum of the windows' sizes, each with its `margin`."""
    offsets[0] = end = 0
    for cell in range(len(windows)):
        rows, columns = windows[cell, 1] - windows[cell, 0], windows[cell, 3] - windows[cell, 2]
        end += (rows + 2 * margin) * (columns + 2 * margin) * (rows > 0)
        offsets[cell + 1] = end


@kernel
def _sum_masses(start: int, stop: int, f: Distribution, masses: Floats) -> None:
    """Write to `masses` the sum of f over each window, for a range of spatial cells."""
    for cell in range(start, stop):
        mass, end = broadcast(0), f.offsets[cell + 1]
        for at in range(f.offsets[cell], end, WIDTH):
            mass = mass + load_cells(f.values, at, 0, end - at)
        masses[cell] = total(mass)


@kernel
def _sum_momenta(
    start: int, stop: int, f: Distribution, velocities: Floats, momenta: Floats
) -> None:
    """Write to `momenta` the sum of v f over each window, for a range of spatial cells."""
    for cell in range(start, stop):
        own, in_x, in_y = window(f, cell), broadcast(0), broadcast(0)
        for b in range(0, own.columns, WIDTH):
            vy = load_part(velocities, own.left + b, 0, own.columns - b)
            for a in range(own.rows):
                mass = load_cells(f.values, own.start + a * own.columns + b, 0, own.columns - b)
                in_x, in_y = in_x + mass * get_unchecked(velocities, own.top + a), in_y + mass * vy
        momenta[0, cell], momenta[1, cell] = total(in_x), total(in_y)


@kernel
def _add_linear(start: int, stop: int, g: Distribution, field: Floats, velocities: Floats) -> None:
    """Add  field · v  to g in place, for a range of spatial cells."""
    for cell in range(start, stop):
        own, in_y = window(g, cell), field[1, cell]
        for a in range(own.rows):
            row = own.start + a * own.columns
            of_x = field[0, cell] * get_unchecked(velocities, own.top + a)
            for b in range(own.columns):
                vy = get_unchecked(velocities, own.left + b)
                add_unchecked(g.values, row + b, of_x + in_y * vy)


@kernel
def velocity_edge_mass(f: Distribution, points: int) -> float:
    """Return the mass in the outermost cells of vx plus that in the outermost cells of vy.

    Each velocity axis has `points` cells. Each spatial cell's two sums count by their absolute
    value.
    """
    mass = 0.0
    for cell in range(len(f.windows)):
        start, top, rows, left, columns = window(f, cell)
        in_vx = in_vy = 0.0
        for edge in (0, points - 1):
            for b in range(columns if top <= edge < top + rows else 0):
                in_vx += f.values[start + (edge - top) * columns + b]
            for a in range(rows if left <= edge < left + columns else 0):
                in_vy += f.values[start + a * columns + edge - left]
        mass += abs(in_vx) + abs(in_vy)
    return mass

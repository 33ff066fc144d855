"""The grid, and the distribution f on it, which is stored only where it has mass.

Each spatial cell keeps one rectangle of velocity cells, its *window*. At any time about one cell
in a hundred is occupied, so work and memory follow the windows, never the whole grid.

A *tile* is a copy of one window for a kernel to work on, padded with zeros to whole lanes. Tiles
lie one after another in a scratch array, and are known by where they start in it. A row is
contiguous, so lanes run across the columns. To work across the rows, a tile is transposed.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding._compiled.jit import inline, kernel, routine
from herding._compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    load,
    load_columns,
    load_part,
    prefetch,
    store,
    store_part,
    total,
)
from herding._compiled.threads import ThreadPool
from herding.utils.arrays import Flags, Floats, Integers

Ranges = Sequence[tuple[float, float]]  # from low to high, for each axis

_PREFETCH_CELLS = 768  # how far ahead memory is fetched: a window or two


class Grid:
    """The cells' edges, centres and widths. Spatial cell (i, j) has the index i·n + j.

    There are n equal cells along x and along y, and an odd number along vx and along vy. With an
    even number no cell would lie at v = 0, and a crowd could not rest.
    """

    def __init__(self, points: int, domain: Ranges, velocity_limit: float) -> None:
        n = self.points = points
        self.edges = np.array([np.linspace(low, high, n + 1) for low, high in domain])
        self.centres = (self.edges[:, 1:] + self.edges[:, :-1]) / 2  # (2, n)
        self.widths = (self.edges[:, -1] - self.edges[:, 0]) / n  # (2,)
        # The root-mean-square distance of a cell's points from its centre.
        self.radius = float(np.sqrt((self.widths**2).sum() / 12))
        self.cells = np.array(np.meshgrid(*self.centres, indexing="ij")).reshape(2, n * n)
        self.velocity_points = m = n | 1
        self.velocity_width = 2 * velocity_limit / m
        self.velocity_edges = (np.arange(m + 1) - m / 2) * self.velocity_width
        self.velocities: Floats = (np.arange(m, dtype=float) - m // 2) * self.velocity_width


def fenced_links(grid: Grid, fences: Any) -> Flags:
    """Return whether a fence lies between a cell's centre and the next one's: (axis, n − 1, n)."""
    shapely.prepare(fences)
    centres = grid.cells.T.reshape(grid.points, grid.points, 2)
    links = [np.stack([each[:-1], each[1:]], axis=2) for each in (centres, centres.swapaxes(0, 1))]
    return shapely.intersects(fences, shapely.linestrings(np.array(links)))


def coverage(grid: Grid, pen: Any, fences: Any) -> Floats:
    """Return the share of each spatial cell that lies in the pen, (n²,).

    A cell that a fence cuts counts as wholly on the side of its centre.
    """
    shapely.prepare([pen, fences])
    half = grid.widths[:, None] / 2
    boxes = shapely.box(*(grid.cells - half), *(grid.cells + half))
    shares: Floats = shapely.intersects_xy(pen, *grid.cells).astype(float)
    are_cut = shapely.intersects(pen.boundary, boxes) & ~shapely.intersects(fences, boxes)
    shares[are_cut] = shapely.area(shapely.intersection(pen, boxes[are_cut])) / grid.widths.prod()
    return shares


def most_push(grid: Grid) -> float:
    """Return the strongest push that a fence may give a cell.

    Mass that strays into a cell leaves it with the energy of crossing it whole. That must not take
    it past half the velocity limit.
    """
    speed = grid.velocity_edges[-1] / 2
    return float(speed**2 / (2 * grid.widths.max()))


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
    offsets = np.empty(len(windows) + 1, np.int64)
    _fill_offsets(windows, margin, offsets)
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
def window_of(f: Distribution, cell: int) -> Window:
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
        if rows:
            end += (rows + 2 * margin) * (columns + 2 * margin)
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
        window, in_x, in_y = window_of(f, cell), broadcast(0), broadcast(0)
        for b in range(0, window.columns, WIDTH):
            vy = load_part(velocities, window.left + b, 0, window.columns - b)
            for a in range(window.rows):
                mass = load_cells(
                    f.values, window.start + a * window.columns + b, 0, window.columns - b
                )
                in_x, in_y = in_x + mass * velocities.flat[window.top + a], in_y + mass * vy
        momenta[0, cell], momenta[1, cell] = total(in_x), total(in_y)


@kernel
def _add_linear(start: int, stop: int, g: Distribution, field: Floats, velocities: Floats) -> None:
    """Add  field · v  to g in place, for a range of spatial cells."""
    for cell in range(start, stop):
        window, in_y = window_of(g, cell), field[1, cell]
        for a in range(window.rows):
            row = window.start + a * window.columns
            of_x = field[0, cell] * velocities.flat[window.top + a]
            for b in range(window.columns):
                vy = velocities.flat[window.left + b]
                g.values.flat[row + b] += of_x + in_y * vy


@kernel
def velocity_edge_mass(f: Distribution, points: int) -> float:
    """Return the mass in the outermost cells of vx plus that in the outermost cells of vy.

    Each velocity axis has `points` cells. Each spatial cell's two sums count by their absolute
    value.
    """
    mass = 0.0
    for cell in range(len(f.windows)):
        start, top, rows, left, columns = window_of(f, cell)
        in_vx = in_vy = 0.0
        for edge in (0, points - 1):
            if top <= edge < top + rows:
                for b in range(columns):
                    in_vx += f.values[start + (edge - top) * columns + b]
            if left <= edge < left + columns:
                for a in range(rows):
                    in_vy += f.values[start + a * columns + edge - left]
        mass += abs(in_vx) + abs(in_vy)
    return mass


@inline
def padded(count: int) -> int:
    """Return `count` rounded up to a multiple of `WIDTH`."""
    return (count + WIDTH - 1) & -WIDTH


def with_tiles(kernel: Callable[..., None], count: int, points: int) -> Callable[..., None]:
    """Wrap a kernel for `ThreadPool.share`, so that each call gets its own scratch array.

    The array is the kernel's third argument, after its range. It is aligned, and holds `count`
    tiles of up to `points` rows and columns.
    """
    side = points + -points % WIDTH
    size = count * side * (side + 4)

    def call(start: int, stop: int, *arguments: Any) -> None:
        scratch = np.empty(size + WIDTH)
        address = scratch.__array_interface__["data"][0]
        kernel(start, stop, scratch[-address // 8 % WIDTH :][:size], *arguments)

    return call


@inline
def tile_size(window: Window) -> int:
    """Return the number of floats that hold a window's tile or its transpose, and two more rows."""
    rows, columns = padded(window.rows), padded(window.columns)
    return rows * columns + 2 * (rows + columns)


@inline
def clear_tiles(scratch: Floats) -> None:
    """Fill an array with zeros. Its length must be a multiple of `WIDTH`."""
    for at in range(0, len(scratch), WIDTH):
        store(scratch, at, broadcast(0))


@routine
def read(values: Floats, window: Window, scratch: Floats, tile: int) -> None:
    """Copy a window of `values` to the tile that starts at `tile`, and pad it with zeros."""
    stride = padded(window.columns)
    for b in range(0, stride, WIDTH):
        for a in range(window.rows):
            row = load_part(values, window.start + a * window.columns + b, 0, window.columns - b)
            store(scratch, tile + a * stride + b, row)
    for at in range(tile + window.rows * stride, tile + padded(window.rows) * stride, WIDTH):
        store(scratch, at, broadcast(0))


@routine
def write(scratch: Floats, tile: int, values: Floats, window: Window, end: int) -> None:
    """Copy the tile that starts at `tile` to a window of `values`.

    The padding may overwrite the values after the window, up to `end`, so those must be written
    later.
    """
    stride = padded(window.columns)
    for b in range(stride - WIDTH, -1, -WIDTH):
        for a in range(window.rows):
            at = window.start + a * window.columns + b
            store_part(values, at, end - at, load(scratch, tile + a * stride + b))


@routine
def transpose(scratch: Floats, tile: int, rows: int, columns: int, to: int) -> None:
    """Write the transpose of the tile at `tile`, of `rows` × `columns`, to the tile at `to`."""
    height, width = padded(rows), padded(columns)
    for a in range(0, height, WIDTH):
        for b in range(0, width, 2):
            first, second = load_columns(scratch, tile + a * width + b, width)
            store(scratch, to + b * height + a, first)
            store(scratch, to + (b + 1) * height + a, second)

"""The distribution f, stored only where it has mass.

Each spatial cell keeps one rectangle of velocity cells, its window. At any time about one cell
in a hundred is occupied, so work and memory follow the windows, never the whole grid.
"""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, load_part, spread, store_part, total
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers


class Distribution(NamedTuple):
    """The mass in each cell, or a costate on the same cells."""

    windows: Integers  # (n², 4): vx cells from, to (exclusive), then vy cells; 0s if empty
    offsets: Integers  # (n² + 1,): where each window starts in `values`
    values: Floats  # the windows one after another, vy running fastest


def blank(windows: Integers) -> Distribution:
    """Room for a kernel to fill. Zeroing it first would cost a pass through memory."""
    offsets = _offsets(windows)
    return Distribution(windows, offsets, np.empty(offsets[-1]))


def blank_like(f: Distribution) -> Distribution:
    return f._replace(values=np.empty(len(f.values)))


def zeros_like(f: Distribution) -> Distribution:
    return f._replace(values=np.zeros(len(f.values)))


def product(x: Floats, y: Floats, vx: Floats, vy: Floats) -> Distribution:
    """The distribution x[i] · y[j] · vx[a] · vy[b]."""
    (a0, a1), (b0, b1) = (np.flatnonzero(v)[[0, -1]] + [0, 1] for v in (vx, vy))
    masses = np.outer(x, y).ravel()
    f = blank(np.outer(masses != 0, [a0, a1, b0, b1]))
    return f._replace(values=np.outer(masses[masses != 0], np.outer(vx[a0:a1], vy[b0:b1])).ravel())


def stored(f: Distribution) -> Integers:
    """The spatial cells that have a window."""
    return np.flatnonzero(f.windows[:, 1])


def spatial_masses(team: Team, f: Distribution) -> Floats:
    """f summed over the velocities, (n²,)."""
    masses = np.zeros(len(f.windows))
    team.share(_sum, f.offsets, f, masses)
    return masses


def plus_spatial(g: Distribution, field: Floats) -> Distribution:
    """g plus a function of the spatial cell, (n²,): `spatial_masses` transposed."""
    return g._replace(values=g.values + field.repeat(np.diff(g.offsets)))


def integrate(team: Team, f: Distribution, tables: Floats) -> Floats:
    """Sums of f over each window, against test functions of one axis at a time.

    `tables[k, 0]` is a function of (i, a), the cells in x and vx, and `tables[k, 1]` one of
    (j, b), in y and vy. The result has the shape (k, 2, n²).
    """
    sums = np.zeros((len(tables), 2, len(f.windows)))
    team.share(_integrate, f.offsets, f, tables, sums)
    return sums


def tabulate(team: Team, f: Distribution, table: Floats) -> Distribution:
    """The function table[0, i, a] + table[1, j, b] on the cells of f: `integrate` transposed."""
    g = blank_like(f)
    team.share(_tabulate, f.offsets, table, g)
    return g


class Window(NamedTuple):
    """Where a spatial cell's window is. An empty one has no rows and no columns."""

    start: int  # in `values`
    top: int  # the vx cell of the first row
    rows: int
    left: int  # the vy cell of the first column
    columns: int


@formula
def window(f: Distribution, cell: int) -> Window:
    top, left = f.windows[cell, 0], f.windows[cell, 2]
    return Window(f.offsets[cell], top, f.windows[cell, 1] - top, left, f.windows[cell, 3] - left)


@kernel
def _offsets(windows: Integers) -> Integers:
    offsets = np.zeros(len(windows) + 1, np.int64)
    for cell in range(len(windows)):
        size = (windows[cell, 1] - windows[cell, 0]) * (windows[cell, 3] - windows[cell, 2])
        offsets[cell + 1] = offsets[cell] + size
    return offsets


@kernel
def _sum(start: int, stop: int, f: Distribution, masses: Floats) -> None:
    for cell in range(start, stop):
        mass, end = spread(0), f.offsets[cell + 1]
        for at in range(f.offsets[cell], end, WIDTH):
            mass = mass + load_part(f.values, at, 0, end - at)
        masses[cell] = total(mass)


@kernel
def _integrate(start: int, stop: int, f: Distribution, tables: Floats, sums: Floats) -> None:
    n = tables.shape[2]
    for cell in range(start, stop):
        own = window(f, cell)
        for k in range(len(tables) if own.rows else 0):
            i, j = divmod(cell, n)
            along_x = along_y = spread(0)
            for b in range(0, own.columns, WIDTH):
                count, columns = own.columns - b, spread(0)
                for a in range(own.rows):
                    mass = load_part(f.values, own.start + a * own.columns + b, 0, count)
                    along_x = along_x + mass * tables[k, 0, i, own.top + a]
                    columns = columns + mass
                along_y = along_y + columns * load_part(tables[k, 1, j], own.left + b, 0, count)
            sums[k, 0, cell], sums[k, 1, cell] = total(along_x), total(along_y)


@kernel
def _tabulate(start: int, stop: int, table: Floats, g: Distribution) -> None:
    for cell in range(start, stop):
        own = window(g, cell)
        for b in range(0, own.columns, WIDTH):
            (i, j), count = divmod(cell, table.shape[1]), own.columns - b
            of_vy = load_part(table[1, j], own.left + b, 0, count)
            for a in range(own.rows):
                at = own.start + a * own.columns + b
                store_part(g.values, at, count, table[0, i, own.top + a] + of_vy)

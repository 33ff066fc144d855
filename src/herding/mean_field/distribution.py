"""The distribution f, stored only where it has mass.

Each spatial cell keeps one rectangle of velocity cells, its window. At any time about one cell
in a hundred is occupied, so work and memory follow the windows, never the whole grid.
"""

from typing import NamedTuple

import numpy as np

from herding.arrays import Floats, Integers
from herding.compiled.jit import kernel, routine
from herding.compiled.team import Team


class Distribution(NamedTuple):
    """The mass in each cell, or a costate on the same cells."""

    windows: Integers  # (n², 4): vx cells from, to (exclusive), then vy cells; 0s if empty
    offsets: Integers  # (n² + 1,): where each window starts in `values`
    values: Floats  # the windows one after another, vy running fastest


def zeros(windows: Integers) -> Distribution:
    sizes = (windows[:, 1] - windows[:, 0]) * (windows[:, 3] - windows[:, 2])
    offsets = np.concatenate([[0], np.cumsum(sizes)])
    return Distribution(windows, offsets, np.zeros(offsets[-1]))


def zeros_like(f: Distribution) -> Distribution:
    return f._replace(values=np.zeros(len(f.values)))


def product(x: Floats, y: Floats, vx: Floats, vy: Floats) -> Distribution:
    """The distribution x[i] · y[j] · vx[a] · vy[b]."""
    (a0, a1), (b0, b1) = (np.flatnonzero(v)[[0, -1]] + [0, 1] for v in (vx, vy))
    masses = np.outer(x, y).ravel()
    f = zeros(np.outer(masses != 0, [a0, a1, b0, b1]))
    return f._replace(values=np.outer(masses[masses != 0], np.outer(vx[a0:a1], vy[b0:b1])).ravel())


def stored(f: Distribution) -> Integers:
    """The spatial cells that have a window."""
    return np.flatnonzero(f.windows[:, 1])


def spatial_masses(f: Distribution) -> Floats:
    """f summed over the velocities, (n²,)."""
    masses = np.zeros(len(f.windows))
    cells = stored(f)
    masses[cells] = np.add.reduceat(f.values, f.offsets[cells])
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
    g = zeros_like(f)
    team.share(_tabulate, f.offsets, table, g)
    return g


@routine
def is_empty(f: Distribution, cell: int) -> bool:
    return bool(f.offsets[cell] == f.offsets[cell + 1])


@routine
def window(f: Distribution, cell: int) -> tuple[Floats, int, int]:
    """A view of a spatial cell's window, and the vx and vy cells at which it starts."""
    a0, b0 = f.windows[cell, 0], f.windows[cell, 2]
    shape = (f.windows[cell, 1] - a0, f.windows[cell, 3] - b0)
    return f.values[f.offsets[cell] : f.offsets[cell + 1]].reshape(shape), a0, b0


@kernel
def _integrate(start: int, stop: int, f: Distribution, tables: Floats, sums: Floats) -> None:
    for cell in range(start, stop):
        if is_empty(f, cell):
            continue
        block, a0, b0 = window(f, cell)
        i, j = divmod(cell, tables.shape[2])
        for k in range(len(tables)):
            of_vx, of_vy = tables[k, 0, i, a0:], tables[k, 1, j, b0:]
            along_x = along_y = 0.0
            for a in range(block.shape[0]):
                for b in range(block.shape[1]):
                    along_x += block[a, b] * of_vx[a]
                    along_y += block[a, b] * of_vy[b]
            sums[k, 0, cell], sums[k, 1, cell] = along_x, along_y


@kernel
def _tabulate(start: int, stop: int, table: Floats, g: Distribution) -> None:
    for cell in range(start, stop):
        if is_empty(g, cell):
            continue
        block, a0, b0 = window(g, cell)
        i, j = divmod(cell, table.shape[1])
        of_vx, of_vy = table[0, i, a0:], table[1, j, b0:]
        for a in range(block.shape[0]):
            for b in range(block.shape[1]):
                block[a, b] = of_vx[a] + of_vy[b]

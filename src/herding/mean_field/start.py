"""The distribution at t = 0."""

from itertools import product as corners

import numpy as np

from herding.machine.arrays import Floats
from herding.mean_field.distribution import Distribution, blank, product
from herding.mean_field.grid import Grid, Ranges, uniform_shares


def uniform(ranges: Ranges, grid: Grid) -> Distribution:
    """On the ranges of x, y, vx and vy."""
    edges = [*grid.edges, grid.velocity_edges, grid.velocity_edges]
    return product(*map(uniform_shares, edges, ranges))


def deposited(sheep: Floats, grid: Grid) -> Distribution:
    """Sheep, (4, N), each shared linearly among the 16 cells round it: cloud in cell.

    That keeps the mean position and velocity, and adds about h²/6 to each axis's variance.
    """
    n, centres = grid.points, [*grid.centres, grid.velocities, grid.velocities]
    at = np.array([np.interp(*axis, np.arange(n)) for axis in zip(sheep, centres, strict=True)])
    low = np.minimum(at.astype(np.int64), n - 2)
    (i, j, a, b), shares = low, np.array([1 - (at - low), at - low])

    windows = np.tile(np.array([n, 0, n, 0], np.int64), (n * n, 1))
    for di, dj in corners(range(2), repeat=2):
        for side, (extreme, edge) in enumerate(
            [(np.minimum, a), (np.maximum, a + 2), (np.minimum, b), (np.maximum, b + 2)]
        ):
            extreme.at(windows[:, side], (i + di) * n + j + dj, edge)
    windows[windows[:, 1] == 0] = 0

    f = blank(windows)
    f.values[:] = 0
    for di, dj, da, db in corners(range(2), repeat=4):
        cell = (i + di) * n + j + dj
        top, _, left, right = windows[cell].T
        place = f.offsets[cell] + (a + da - top) * (right - left) + b + db - left
        mass = shares[di, 0] * shares[dj, 1] * shares[da, 2] * shares[db, 3] / sheep.shape[1]
        np.add.at(f.values, place, mass)
    return f

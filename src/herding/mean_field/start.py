"""The distribution at t = 0, in either of the two forms of `solver.start`.

A cell's mass counts at its centre. So the *plain* cell averages are off in the mean and the
variance, by chance of where the crowd's edges fall, and errors do not fall evenly with the grid.
The *matched* start moves and stretches the crowd, by a part of a cell, until both are right on each
axis. No mass is negative, so a crowd narrower than a cell gets the least variance for its mean.

A controller's model starts in the same way, from a `Sample` of the real crowd.
"""

from collections.abc import Callable
from itertools import product as corners

import numpy as np
import scipy  # which loads `optimize` only when it is used

from herding.errors import HerdingError
from herding.mean_field.distribution import Distribution, Grid, Ranges, empty, product
from herding.model.points import Sample, with_moments
from herding.utils.arrays import Flags, Floats, Integers

_ROUND_OFF = 1e-12  # a cell's share of the mass counts as 0 below this
_POINT = 1e-6  # cells: the width of an interval whose ends are the same

_MAX_ITERATIONS, _CONVERGED = 20, 1e-9  # the last iteration's largest move, in cells
_MAX_TOO_FAST = 1e-3  # the share of the mass beyond the velocity limit, as in a run on the grid


def uniform(ranges: Ranges, grid: Grid, plain: bool = False) -> Distribution:
    """Return the distribution of a crowd that is uniform on the ranges of x, y, vx and vy."""
    intervals = cell_coordinates(np.array(ranges), grid)
    x, y, vx, vy = map(_plain_shares if plain else matched_shares, intervals, cell_counts(grid))
    return product(np.outer(x, y), vx, vy)


def spread_over(
    points: Floats, velocities: Ranges, grid: Grid, plain: bool = False
) -> Distribution:
    """Return the distribution of a crowd on many points, (2, n), that is uniform in vx and vy.

    The points are put into the cells as in `deposited`.
    """
    n, at = grid.points, cell_coordinates(np.pad(points, [(0, 2), (0, 0)]), grid)[:2]
    if plain:
        at = at.round().clip(0, n - 1)
    else:
        at = np.array([_contracted(axis, axis.mean(), n) for axis in at])
    low = np.minimum(at.astype(np.int64), n - 2)
    shares, places = np.array([1 - (at - low), at - low]), np.zeros((n, n))
    for di, dj in corners(range(2), repeat=2):
        np.add.at(places, (low[0] + di, low[1] + dj), shares[di, 0] * shares[dj, 1])
    intervals = cell_coordinates(np.pad(velocities, [(2, 0), (0, 0)]), grid)[2:]
    vx, vy = map(_plain_shares if plain else matched_shares, intervals, cell_counts(grid)[2:])
    return product(places / at.shape[1], vx, vy)


def deposited(sheep: Floats, grid: Grid, plain: bool = False) -> Distribution:
    """Return the distribution of sheep, (4, N), each shared among the 16 cells round it.

    This linear sharing (cloud in cell) widens the crowd, so the sheep are first drawn together. The
    part of their velocity that is linear in their position is spared: a crowd that turns or expands
    keeps doing so. With `plain`, each sheep counts wholly in its own cell.
    """
    at = cell_coordinates(sheep, grid)
    if plain:
        return cloud_in_cell(at.round().clip(0, cell_counts(grid)[:, None] - 1), grid)
    kept = at.mean(axis=1, keepdims=True).repeat(at.shape[1], axis=1)
    places, speeds = np.split((at - kept).T, 2, axis=1)
    kept[2:] += (places @ np.linalg.lstsq(places, speeds, rcond=1e-9)[0]).T
    return cloud_in_cell(np.array(list(map(_contracted, at, kept, cell_counts(grid)))), grid)


def cloud_in_cell(at: Floats, grid: Grid, masses: Floats | None = None) -> Distribution:
    """Return the distribution of points that are each shared linearly among 16 cells.

    `at`, (4, N), is in `cell_coordinates`. Without `masses`, each point has the mass 1/N.
    """
    low = np.minimum(at.astype(np.int64), cell_counts(grid)[:, None] - 2)
    n = grid.points
    i, j, a, b = low
    shares = np.array([1 - (at - low), at - low])

    windows = np.tile(np.array([grid.velocity_points, 0] * 2, np.int64), (n * n, 1))
    for di, dj in corners(range(2), repeat=2):
        for side, (extreme, edge) in enumerate(
            [(np.minimum, a), (np.maximum, a + 2), (np.minimum, b), (np.maximum, b + 2)]
        ):
            extreme.at(windows[:, side], (i + di) * n + j + dj, edge)
    windows[windows[:, 1] == 0] = 0

    f = empty(windows)
    f.values[:] = 0
    for di, dj, da, db in corners(range(2), repeat=4):
        cell = (i + di) * n + j + dj
        top, _, left, right = windows[cell].T
        place = f.offsets[cell] + (a + da - top) * (right - left) + b + db - left
        mass = shares[di, 0] * shares[dj, 1] * shares[da, 2] * shares[db, 3]
        np.add.at(f.values, place, mass / at.shape[1] if masses is None else mass * masses)
    return f


def cell_counts(grid: Grid) -> Integers:
    """Return the number of cells along x, y, vx and vy."""
    return np.repeat([grid.points, grid.velocity_points], 2)


def cell_widths(grid: Grid) -> Floats:
    """Return the cells' widths along x, y, vx and vy."""
    return np.array([*grid.widths, grid.velocity_width, grid.velocity_width])


def cell_coordinates(values: Floats, grid: Grid) -> Floats:
    """Return rows of x, y, vx and vy in units in which the cells' centres are 0, 1, 2, …"""
    middles = np.array([*grid.centres.mean(axis=1), 0, 0])[:, None]
    widths, counts = cell_widths(grid)[:, None], cell_counts(grid)[:, None]
    return (values - middles) / widths + (counts - 1) / 2


def _plain_shares(interval: Floats, size: int) -> Floats:
    """Return the masses of `size` cells along one axis, for a law that is uniform on `interval`.

    The interval is in cell coordinates.
    """
    return _without_round_off(_shares(max(np.ptp(interval), _POINT), interval.mean(), size))


def matched_shares(interval: Floats, size: int) -> Floats:
    """Return `_plain_shares` of the interval at which they have the given one's two moments."""
    cells, mean, length = np.arange(size), interval.mean(), np.ptp(interval)

    def centred(width: float) -> Floats:
        def offset(middle: float) -> float:
            return float(_shares(width, middle, size) @ cells - mean)

        return _shares(width, _clamped_root(offset, mean - 1, mean + 1), size)

    width = _clamped_root(
        lambda at: centred(at) @ (cells - mean) ** 2 - length**2 / 12, 1, length + 2
    )
    return _without_round_off(centred(width))


def _shares(width: float, middle: float, size: int) -> Floats:
    """Return the share of an interval that lies in each of `size` cells."""
    below = np.clip((np.arange(1, size) - 0.5 - middle) / width + 0.5, 0, 1)
    return np.diff(below, prepend=0, append=1)


def _without_round_off(shares: Floats) -> Floats:
    kept = np.where(shares < _ROUND_OFF, 0, shares)
    return kept / np.sum(kept)


def _contracted(at: Floats, kept: Floats, size: int) -> Floats:
    """Return the coordinates `at` on one axis of `size` cells, moved towards `kept`.

    They move just so far that, once shared among the cells, they have the variance of `at`.
    """

    def moved(share: float) -> Floats:
        move = np.clip(share * (kept - at), -0.5, 0.5)  # so that a stray sheep stays a stray
        return np.clip(at + move - move.mean(), 0, size - 1)

    def deficit(share: float) -> float:
        places = moved(share)
        return float(at.var() - places.var() - np.mean(places % 1 * (1 - places % 1)))

    return moved(_clamped_root(deficit, 0, 1))


def _clamped_root(rising: Callable[[float], float], low: float, high: float) -> float:
    """Return the root of a rising function in [low, high], or else the end nearest to a root."""
    if rising(low) >= 0:
        return low
    return (
        high if rising(high) <= 0 else float(scipy.optimize.brentq(rising, low, high, xtol=1e-14))
    )


def sample_of(f: Distribution, grid: Grid) -> Sample:
    """Return the stored cells of f, in their order, as a sample whose masses add up to 1."""
    cells = np.arange(len(f.windows)).repeat(np.diff(f.offsets))
    top, _, left, right = f.windows.T
    a, b = np.divmod(np.arange(len(cells)) - f.offsets[cells], (right - left)[cells])
    velocities = grid.velocities[[top[cells] + a, left[cells] + b]]
    at = np.vstack([grid.cells[:, cells], velocities])
    return Sample(at, f.values / f.values.sum(), cell_widths(grid))


def reduced(crowd: Sample, grid: Grid) -> Distribution:
    """Return a distribution on the grid that has the crowd's mean and covariance.

    Along an axis on which the crowd is narrower than a cell, the variance stays too large.

    Sharing a point among its cells adds to each axis's variance, so the points are first drawn
    together by as much. None moves by much over half a cell, so that a stray group stays where it
    is.
    """
    at, last = cell_coordinates(crowd.at, grid), cell_counts(grid)[:, None] - 1
    masses = crowd.masses
    _require_on_grid(abs(at - last / 2) > (last + 1) / 2, masses)
    mean, covariance = Sample(at, masses).moments()
    places = at.clip(0, last)
    for _ in range(_MAX_ITERATIONS):
        added = np.diag((places % 1 * (1 - places % 1)) @ masses)
        move = (with_moments(Sample(places, masses), mean, covariance - added) - at).clip(-0.5, 0.5)
        places, before = (at + move - (move @ masses)[:, None]).clip(0, last), places
        if abs(places - before).max() < _CONVERGED:
            break
    return cloud_in_cell(places, grid, masses)


def _require_on_grid(are_outside: Flags, masses: Floats) -> None:
    """Raise an error if any point is outside the domain, or too much mass is too fast."""
    if are_outside[:2].any():
        raise HerdingError("Some sheep have left its grid. Widen solver.domain.")
    if masses @ are_outside.any(axis=0) > _MAX_TOO_FAST:
        raise HerdingError("The sheep are too fast for its grid. Raise solver.velocity_limit.")

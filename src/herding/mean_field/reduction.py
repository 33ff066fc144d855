"""This module turns a distribution into a sample, and any crowd's sample into a distribution."""

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Flags, Floats
from herding.mean_field.distribution import Distribution
from herding.mean_field.grid import Grid
from herding.mean_field.start import cell_coordinates, cell_counts, cell_widths, cloud_in_cell
from herding.model.sample import Sample, with_moments

_MAX_ITERATIONS, _CONVERGED = 20, 1e-9  # the last iteration's largest move, in cells
_MAX_TOO_FAST = 1e-3  # the share of the mass beyond the velocity limit, as in a run on the grid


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
    (mean, covariance), places = Sample(at, masses).moments(), at.clip(0, last)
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

"""A crowd passes between systems as a sample: weighted points in (x, y, vx, vy)."""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import kernel
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats

# An axis is flat if the earlier axes explain all but this share of its variance.
_FLAT = 1e-12


class Sample(NamedTuple):
    """A crowd as n weighted points in (x, y, vx, vy), whose masses add up to 1."""

    at: Floats  # (4, n)
    masses: Floats  # (n,) and contiguous. Some of a grid's are negative
    widths: Floats | None = None  # (4,), if the points are the centres of cells

    def moments(self) -> tuple[Floats, Floats]:
        """Return the points' weighted mean, (4,), and covariance, (4, 4)."""
        moments = np.empty((5, 4))
        _fill_moments(np.ascontiguousarray(self.at), self.masses, moments)
        return moments[0], moments[1:]


@kernel
def _fill_moments(at: Floats, masses: Floats, moments: Floats) -> None:
    """Write the mean to the first row of `moments`, (5, 4), and the covariance below it."""
    size = at.shape[1]
    for a in range(4):
        mean = 0.0
        for i in range(size):
            mean += get_unchecked(masses, i) * get_unchecked(at, a * size + i)
        moments[0, a] = mean
        for b in range(a + 1):
            other, product = moments[0, b], 0.0
            for i in range(size):
                deviation_a = get_unchecked(at, a * size + i) - mean
                deviation_b = get_unchecked(at, b * size + i) - other
                product += get_unchecked(masses, i) * deviation_a * deviation_b
            moments[1 + a, b] = moments[1 + b, a] = product


def with_moments(sample: Sample, mean: Floats, covariance: Floats) -> Floats:
    """Return the sample's points, (4, n), moved by an affine map to this mean and covariance.

    A direction in which the sample has no spread gets none. The map is triangular, so the new
    positions do not depend on the velocities.
    """
    own_mean, own = sample.moments()
    ours, wanted = _cholesky(own), _cholesky(covariance)
    is_flat = np.diag(np.diag(ours) == 0)  # where there is no spread, none can be made
    mapping = np.linalg.solve((ours + is_flat).T, (wanted * ~is_flat.any(axis=0)).T).T
    moved: Floats = mean[:, None] + mapping @ (sample.at - own_mean[:, None])
    return moved


def _cholesky(covariance: Floats) -> Floats:
    """Return the lower Cholesky factor of a covariance, with a zero column for each flat axis.

    NumPy's routine refuses a singular covariance, such as that of a crowd at rest.
    """
    root, rest = np.zeros((4, 4)), covariance.copy()
    for axis in range(4):
        if rest[axis, axis] > _FLAT * abs(covariance[axis, axis]):
            root[axis:, axis] = rest[axis:, axis] / np.sqrt(rest[axis, axis])
            rest -= np.outer(root[:, axis], root[:, axis])
    return root

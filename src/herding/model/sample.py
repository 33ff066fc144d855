"""A crowd as weighted points in (x, y, vx, vy): the form in which it passes between systems."""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import kernel
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats
from herding.model.points import Values

_FLAT = 1e-12  # of an axis's variance. What the axes before it leave under this is round-off


class Sample(NamedTuple):
    at: Floats  # (4, n)
    masses: Values  # (n,) and contiguous, or one number for all. Some of a grid's are negative
    widths: Floats | None = None  # (4,), if the points are the centres of cells

    def moments(self) -> tuple[Floats, Floats]:
        """The mean, (4,), and the covariance, (4, 4)."""
        moments = np.empty((5, 4))
        _fill_moments(np.ascontiguousarray(self.at), self.masses, moments)
        return moments[0], moments[1:]


@kernel
def _fill_moments(at: Floats, masses: Floats | float, moments: Floats) -> None:
    """The mean, and below it the covariance: (5, 4)."""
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
    """Its points after the affine map that gives them those moments, as far as any can.

    The map is triangular. So the positions are mended first, and no velocity moves them.
    """
    own_mean, own = sample.moments()
    ours, wanted = _cholesky(own), _cholesky(covariance)
    is_flat = np.diag(np.diag(ours) == 0)  # where there is no spread, none can be made
    mapping = np.linalg.solve((ours + is_flat).T, (wanted * ~is_flat.any(axis=0)).T).T
    moved: Floats = mean[:, None] + mapping @ (sample.at - own_mean[:, None])
    return moved


def _cholesky(covariance: Floats) -> Floats:
    """Cholesky's factor. NumPy's refuses a crowd that is flat, such as one at rest."""
    root, rest = np.zeros((4, 4)), covariance.copy()
    for axis in range(4):
        if rest[axis, axis] > _FLAT * abs(covariance[axis, axis]):
            root[axis:, axis] = rest[axis:, axis] / np.sqrt(rest[axis, axis])
            rest -= np.outer(root[:, axis], root[:, axis])
    return root

"""The crowd as weighted points: as forces and costs see it, and as it passes between systems.

`Points` has the crowd with the dogs, and `Gradient` has derivatives in them. A `Sample` has the
whole crowd in (x, y, vx, vy).
"""

from typing import NamedTuple

import numpy as np

from herding._compiled.jit import kernel, routine
from herding.model.pair_sum import NOTHING
from herding.utils.arrays import Flags, Floats

# What the points are: N sheep of mass 1/N, sheep that each stand for a group of a larger crowd and
# have its mass, or the centres of a grid's cells.
SHEEP, GROUPS, CELLS = range(3)
_TAIL = 0.01  # of a density's mass: the faintest cells, which together hold this, are no sheep
_RUN = 1024  # points are summed in runs, so that a large crowd's round-off stays small

# An axis is flat if the earlier axes explain all but this share of its variance.
_FLAT = 1e-12
Pair = tuple[float, float]


class Points(NamedTuple):
    """The crowd as n weighted points at one time, with the dogs. All arrays are contiguous."""

    x: Floats  # (2, n)
    v: Floats  # (2, n). A grid has its cells' momenta here if a force needs them, or else nothing
    masses: Floats  # (n,), which add up to one
    dogs: Floats  # (M, 2)
    time: float
    kind: int

    @property
    def mean(self) -> Floats:
        """E, the crowd's mean position, (2,)."""
        return np.array(moments_about(self.x, self.masses, 0.0, 0.0)[:2])

    @property
    def variance(self) -> float:
        """V, the crowd's mean squared distance from E."""
        return moments_about(self.x, self.masses, *self.mean)[2]


class Crowd(NamedTuple):
    """What a user's force or cost sees: the crowd as n weighted points, at one time."""

    positions: Floats  # (n, 2)
    velocities: Floats  # (n, 2)
    masses: Floats  # (n,), which add up to one
    dogs: Floats  # (M, 2)
    time: float


class Gradient(NamedTuple):
    """The derivatives of some number in the arrays of `Points`. Terms add theirs to it.

    Sheep keep their masses and cells their places, so the one or the other array is empty. The
    derivatives in the masses may all be off by one constant, since the whole mass is fixed.
    """

    x: Floats
    v: Floats
    masses: Floats
    dogs: Floats
    scratch: Floats  # (2, 2, n), for a term to work in. It may be empty for all but pair sums


def are_dense(masses: Floats) -> Flags:
    """Return which of a density's cells, with these masses, lie outside its faint tail."""
    rising = np.sort(masses)
    return masses >= rising[np.argmax(rising.cumsum() > _TAIL)]


def as_sheep(crowd: Points) -> Points:
    """Return a crowd as sheep. Of a density, each cell outside its faint tail is one.

    It has the cell's mean velocity, or is at rest if the cells have no momenta. Negative cells
    count in the tail, and so cancel the positive half of the scheme's ripples.
    """
    if crowd.kind != CELLS:
        return crowd
    are_kept = are_dense(crowd.masses)
    x, masses = crowd.x.compress(are_kept, axis=1), crowd.masses[are_kept]
    v = crowd.v.compress(are_kept, axis=1) / masses if crowd.v.size else np.zeros(x.shape)
    return crowd._replace(x=x, v=v, masses=masses, kind=GROUPS)


def add_dog_distance(crowd: Points, out: Floats) -> None:
    """Add to `out[0]` the least distance between a dog and a sheep."""
    x, y = as_sheep(crowd).x
    out[0] += min(np.hypot(x - dog[0], y - dog[1]).min() for dog in crowd.dogs)


def zero_gradient(crowd: Points, with_scratch: bool = True) -> Gradient:
    """Return a gradient of zeros, in what the crowd's system can change."""
    size, are_cells = len(crowd.masses), crowd.kind == CELLS
    return Gradient(
        NOTHING if are_cells else np.zeros((2, size)),
        np.zeros(crowd.v.shape),
        np.zeros(size if are_cells else 0),
        np.zeros(crowd.dogs.shape),
        np.empty((2, 2, size if with_scratch and not are_cells else 0)),
    )


@kernel
def moments_about(at: Floats, masses: Floats, x: float, y: float) -> tuple[float, float, float]:
    """Return the mean offset of weighted points, (2, n), from (x, y), and its mean square.

    About the origin the first two are E, and about E the third is V.
    """
    size, sum_x, sum_y, sum_squares = len(masses), 0.0, 0.0, 0.0
    for first in range(0, size, _RUN):
        of_x = of_y = of_squares = 0.0
        for i in range(first, first + _RUN if first + _RUN < size else size):
            dx, dy = at.flat[i] - x, at.flat[size + i] - y
            mass = masses.flat[i]
            of_x, of_y = of_x + mass * dx, of_y + mass * dy
            of_squares += mass * (dx * dx + dy * dy)
        sum_x, sum_y, sum_squares = sum_x + of_x, sum_y + of_y, sum_squares + of_squares
    return sum_x, sum_y, sum_squares


@routine
def pull_back_moments(
    crowd: Points, gradient: Gradient, mean: Pair, by_mean: Pair, by_variance: float
) -> None:
    """Add the gradient of a function of the `mean` E and the variance V, from those in both."""
    size = len(crowd.masses)
    x, y = mean
    by_x, by_y = by_mean
    for i in range(size):
        dx, dy = crowd.x.flat[i] - x, crowd.x.flat[size + i] - y
        if crowd.kind == CELLS:
            by_mass = (by_x + by_variance * dx) * dx + (by_y + by_variance * dy) * dy
            gradient.masses.flat[i] += by_mass
        else:
            mass = crowd.masses.flat[i]
            gradient.x.flat[i] += mass * (by_x + 2 * by_variance * dx)
            gradient.x.flat[size + i] += mass * (by_y + 2 * by_variance * dy)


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
            mean += masses.flat[i] * at.flat[a * size + i]
        moments[0, a] = mean
        for b in range(a + 1):
            other, product = moments[0, b], 0.0
            for i in range(size):
                deviation_a = at.flat[a * size + i] - mean
                deviation_b = at.flat[b * size + i] - other
                product += masses.flat[i] * deviation_a * deviation_b
            moments[1 + a, b] = moments[1 + b, a] = product


def with_moments(sample: Sample, mean: Floats, covariance: Floats) -> Floats:
    """Return the sample's points, (4, n), moved by an affine map to this mean and covariance.

    A direction in which the sample has no spread gets none. The map is triangular, so the new
    positions do not depend on the velocities.
    """
    old_mean, old_covariance = sample.moments()
    ours, wanted = _cholesky(old_covariance), _cholesky(covariance)
    flat = np.flatnonzero(np.diag(ours) == 0)  # where there is no spread, none can be made
    ours[flat, flat], wanted[:, flat] = 1, 0
    mapping = np.linalg.solve(ours.T, wanted.T).T
    return mean[:, None] + mapping @ (sample.at - old_mean[:, None])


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

"""The crowd and the dogs as forces and costs see them in either system, and a gradient in them."""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import kernel, routine
from herding.compiled.pairs import NOTHING
from herding.compiled.unchecked import add_unchecked, get_unchecked
from herding.machine.arrays import Flags, Floats

# What the points are: N sheep of mass 1/N, sheep that each stand for a group of a larger crowd and
# have its mass, or the centres of a grid's cells.
SHEEP, GROUPS, CELLS = range(3)
_TAIL = 0.01  # of a density's mass: the faintest cells, which together hold this, are no sheep
_RUN = 1024  # points are summed in runs, so that a large crowd's round-off stays small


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
    dense: Flags = masses >= rising[np.argmax(rising.cumsum() > _TAIL)]
    return dense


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
            dx, dy = get_unchecked(at, i) - x, get_unchecked(at, size + i) - y
            mass = get_unchecked(masses, i)
            of_x, of_y = of_x + mass * dx, of_y + mass * dy
            of_squares += mass * (dx * dx + dy * dy)
        sum_x, sum_y, sum_squares = sum_x + of_x, sum_y + of_y, sum_squares + of_squares
    return sum_x, sum_y, sum_squares


@routine
def pull_back_moments(
    crowd: Points, gradient: Gradient, x: float, y: float, by_x: float, by_y: float, by_v: float
) -> None:
    """Add the gradient of a function of the mean E = (x, y) and of the variance V.

    Its derivatives in E are `by_x` and `by_y`, and that in V is `by_v`.
    """
    size = len(crowd.masses)
    for i in range(size):
        dx, dy = get_unchecked(crowd.x, i) - x, get_unchecked(crowd.x, size + i) - y
        if crowd.kind == CELLS:
            add_unchecked(gradient.masses, i, (by_x + by_v * dx) * dx + (by_y + by_v * dy) * dy)
        else:
            mass = get_unchecked(crowd.masses, i)
            add_unchecked(gradient.x, i, mass * (by_x + 2 * by_v * dx))
            add_unchecked(gradient.x, size + i, mass * (by_y + 2 * by_v * dy))

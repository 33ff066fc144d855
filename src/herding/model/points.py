"""The crowd and the dogs as forces and costs see them in either system, and a gradient in them."""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import kernel
from herding.compiled.pairs import NOTHING
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats

# What the points are: N sheep of mass 1/N, sheep that each stand for a group of a larger crowd and
# have its mass, or the centres of a grid's cells.
SHEEP, GROUPS, CELLS = range(3)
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
        return np.array(moments_of(self.x, self.masses)[:2])

    @property
    def variance(self) -> float:
        """V, the crowd's mean squared distance from E."""
        return moments_of(self.x, self.masses)[2]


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
def moments_of(x: Floats, masses: Floats) -> tuple[float, float, float]:
    """Return the mean's two coordinates and the variance of weighted points, (2, n).

    The first pass sums about the origin, and the second about the mean that the first has found.
    """
    size, mean_x, mean_y = len(masses), 0.0, 0.0
    for is_about_mean in range(2):
        sum_x = sum_y = variance = 0.0
        for first in range(0, size, _RUN):
            of_x = of_y = of_squares = 0.0
            for i in range(first, first + _RUN if first + _RUN < size else size):
                dx, dy = get_unchecked(x, i) - mean_x, get_unchecked(x, size + i) - mean_y
                mass = get_unchecked(masses, i)
                of_x, of_y = of_x + mass * dx, of_y + mass * dy
                of_squares += mass * (dx * dx + dy * dy)
            sum_x, sum_y, variance = sum_x + of_x, sum_y + of_y, variance + of_squares
        if not is_about_mean:
            mean_x, mean_y = sum_x, sum_y
    return mean_x, mean_y, variance

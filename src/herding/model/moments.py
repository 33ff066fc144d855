"""The mean and variance of weighted points, (2, n), and the way back from them."""

from herding.compiled.jit import kernel
from herding.compiled.unchecked import get_unchecked, set_unchecked
from herding.machine.arrays import Floats

_RUN = 1024  # points are summed in runs, so that a large crowd's round-off stays small


@kernel
def moments_of(at: Floats, masses: Floats | float) -> tuple[float, float, float]:
    """The first pass sums about the origin, and the second about the mean that it found."""
    size, x, y = at.shape[1], 0.0, 0.0
    for is_about_mean in range(2):
        sum_x = sum_y = variance = 0.0
        for first in range(0, size, _RUN):
            of_x = of_y = of_squares = 0.0
            for i in range(first, first + _RUN if first + _RUN < size else size):
                mass, dx, dy = (
                    get_unchecked(masses, i),
                    get_unchecked(at, i) - x,
                    get_unchecked(at, size + i) - y,
                )
                of_x, of_y = of_x + mass * dx, of_y + mass * dy
                of_squares += mass * (dx * dx + dy * dy)
            sum_x, sum_y, variance = sum_x + of_x, sum_y + of_y, variance + of_squares
        if not is_about_mean:
            x, y = sum_x, sum_y
    return x, y, variance


@kernel
def fill_slopes(
    at: Floats, x: float, y: float, by_x: float, by_y: float, by_offset: float, slopes: Floats
) -> None:
    """(by_x, by_y) + by_offset · (at − (x, y))."""
    size = at.shape[1]
    for i in range(size):
        set_unchecked(slopes, i, by_x + by_offset * (get_unchecked(at, i) - x))
        set_unchecked(slopes, size + i, by_y + by_offset * (get_unchecked(at, size + i) - y))

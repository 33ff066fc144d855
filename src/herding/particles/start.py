"""The sheep start as a sample of a uniform crowd."""

import numpy as np
from numpy.typing import ArrayLike

from herding.machine.arrays import Floats


def draw_uniform(ranges: ArrayLike, size: int, seed: int, sampling: str) -> Floats:
    """Return `size` sheep, (4, size), drawn uniformly within the ranges of x, y, vx and vy.

    `sampling` is "random", or else Sobol's sequence is used. A larger crowd contains the smaller
    ones of the same seed.
    """
    (low, high), rng = np.transpose(ranges), np.random.default_rng(seed)
    if sampling == "random":
        shares = rng.random((size, 4))
    else:  # the seed scrambles Sobol's sequence, so each point is still uniform
        from scipy.stats.qmc import Sobol  # slow to import

        shares = Sobol(4, rng=rng).random_base2((size - 1).bit_length())[:size]
    sheep: Floats = (low + (high - low) * shares).T
    return sheep

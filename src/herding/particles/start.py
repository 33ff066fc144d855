"""The first sheep: a sample of the experiment's uniform crowd."""

import numpy as np

from herding.experiment.experiment import Crowd
from herding.machine.arrays import Floats
from herding.particles.dynamics import Sheep


def drawn(crowd: Crowd) -> Sheep:
    """One by one, so that a larger crowd contains the smaller ones of its seed."""
    low, high = np.array([*crowd.region, *crowd.velocities]).T
    sheep = (low + (high - low) * _in_unit_cube(crowd)).T
    return Sheep(sheep[:2].copy(), sheep[2:].copy())


def _in_unit_cube(crowd: Crowd) -> Floats:
    """(N, 4). The seed scrambles Sobol's sequence, so each point is still uniform."""
    rng = np.random.default_rng(crowd.seed)
    if crowd.sampling == "random":
        return rng.random((crowd.size, 4))
    from scipy.stats.qmc import Sobol  # slow to import

    points: Floats = Sobol(4, rng=rng).random_base2((crowd.size - 1).bit_length())
    return points[: crowd.size]

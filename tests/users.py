"""Forces and costs as a user would write them."""

import numpy as np


class Mire:
    """Unlike any built-in force: a drag that depends on the place, the crowd, the dogs and time."""

    def __call__(self, crowd):
        return -(0.3 + 0.2 * np.sin(self._phase(crowd)))[:, None] * crowd.velocities

    def pull_back(self, crowd, weights):
        phase = self._phase(crowd)
        by_phase = -0.2 * np.cos(phase) * (weights * crowd.velocities).sum(axis=1)
        by_dogs, whole = np.zeros_like(crowd.dogs), by_phase.sum()
        by_dogs[0, 1] = whole / 5
        return {
            "positions": np.column_stack([by_phase / 20, whole / 10 * crowd.masses]),
            "velocities": -(0.3 + 0.2 * np.sin(phase))[:, None] * weights,
            "masses": whole / 10 * crowd.positions[:, 1],
            "dogs": by_dogs,
        }

    def _phase(self, crowd):
        x, y = crowd.positions.T
        return x / 20 + crowd.masses @ y / 10 + crowd.dogs[0, 1] / 5 + crowd.time


class Ripples:
    """Unlike any built-in cost: in motion, no polynomial, and carried along by the first dog."""

    def __call__(self, crowd):
        return 100 * crowd.masses @ np.sin(self._phase(crowd))

    def pull_back(self, crowd, weight):
        by_phase = 100 * weight * crowd.masses * np.cos(self._phase(crowd))
        by_dogs = np.zeros_like(crowd.dogs)
        by_dogs[0, 0] = by_phase.sum() / 30
        return {
            "positions": np.outer(by_phase, [1 / 15, 1 / 25]),
            "masses": 100 * weight * np.sin(self._phase(crowd)),
            "dogs": by_dogs,
        }

    def _phase(self, crowd):
        return crowd.positions @ [1 / 15, 1 / 25] + crowd.dogs[0, 0] / 30 - crowd.time


def with_pull_back(function, pull_back):
    function.pull_back = pull_back
    return function


def haste(crowd):
    """A cost that sees the velocities."""
    return 1e3 * crowd.masses @ (crowd.velocities**2).sum(axis=1)


haste.pull_back = lambda crowd, weight: {
    "velocities": 2e3 * weight * crowd.masses[:, None] * crowd.velocities
}


def wind(crowd):
    return np.array([np.sin(crowd.time), 0])

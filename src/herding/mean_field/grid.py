"""The grid: the same number of equal cells along x, y, vx and vy."""

from collections.abc import Sequence

import numpy as np

from herding.machine.arrays import Floats

Ranges = Sequence[tuple[float, float]]  # from low to high, for each axis


class Grid:
    """Spatial cell (i, j) has the number i·n + j."""

    def __init__(self, points: int, domain: Ranges, velocity_limit: float) -> None:
        n = self.points = points
        self.edges = np.array([np.linspace(low, high, n + 1) for low, high in domain])
        self.centres = (self.edges[:, 1:] + self.edges[:, :-1]) / 2  # (2, n)
        self.widths = (self.edges[:, -1] - self.edges[:, 0]) / n  # (2,)
        self.radius = float(np.sqrt((self.widths**2).sum() / 12))  # a cell's, as root mean square
        self.cells = np.array(np.meshgrid(*self.centres, indexing="ij")).reshape(2, n * n)
        self.velocity_edges = np.linspace(-velocity_limit, velocity_limit, n + 1)
        self.velocities = (self.velocity_edges[1:] + self.velocity_edges[:-1]) / 2
        self.velocity_width = 2 * velocity_limit / n


def uniform_shares(edges: Floats, interval: tuple[float, float]) -> Floats:
    """Each cell's share of the uniform law on an interval.

    An interval narrower than a cell is widened to one cell, which keeps its mean.
    """
    low, high = interval
    extra = max(edges[1] - edges[0] - (high - low), 0) / 2
    overlap = np.diff(np.clip(edges, low - extra, high + extra))
    shares: Floats = overlap / overlap.sum()
    return shares

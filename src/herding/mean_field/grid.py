"""The grid has n equal cells along x and along y, and an odd number along vx and along vy.

With an even number no cell would lie at v = 0, and a crowd could not rest. So if n is even, the
velocity axes have n + 1 cells.
"""

from collections.abc import Sequence

import numpy as np

from herding.machine.arrays import Floats

Ranges = Sequence[tuple[float, float]]  # from low to high, for each axis


class Grid:
    """The cells' edges, centres and widths. Spatial cell (i, j) has the index i·n + j."""

    def __init__(self, points: int, domain: Ranges, velocity_limit: float) -> None:
        n = self.points = points
        self.edges = np.array([np.linspace(low, high, n + 1) for low, high in domain])
        self.centres = (self.edges[:, 1:] + self.edges[:, :-1]) / 2  # (2, n)
        self.widths = (self.edges[:, -1] - self.edges[:, 0]) / n  # (2,)
        # The root-mean-square distance of a cell's points from its centre.
        self.radius = float(np.sqrt((self.widths**2).sum() / 12))
        self.cells = np.array(np.meshgrid(*self.centres, indexing="ij")).reshape(2, n * n)
        self.velocity_points = m = n | 1
        self.velocity_width = 2 * velocity_limit / m
        self.velocity_edges = (np.arange(m + 1) - m / 2) * self.velocity_width
        self.velocities: Floats = (np.arange(m, dtype=float) - m // 2) * self.velocity_width

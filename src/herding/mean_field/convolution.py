"""The crowd's force on itself, −∇Φ1 ∗ ρ, by FFT."""

from itertools import product

import numpy as np
from scipy import fft

from herding.machine.arrays import Floats
from herding.mean_field.grid import Grid
from herding.model.points import Gradient, Points
from herding.model.potentials import Potential

GAUSS_NODES = 8  # even, so that no node falls on the cusp


def cell_forces(
    potential: Potential,
    widths: Floats,
    apart: Floats,
    nodes: int = GAUSS_NODES,
    softening: float = 0.0,
) -> Floats:
    """The mean force of a cell on points that are `apart`, (2, a, b), cells from its centre."""
    force = np.zeros(apart.shape)
    rule = list(zip(*np.polynomial.legendre.leggauss(nodes), strict=True))
    for (x, x_weight), (y, y_weight) in product(rule, rule):
        offset = widths[:, None, None] * (apart + np.reshape([x, y], (2, 1, 1)) / 2)
        r = np.sqrt(offset[0] ** 2 + offset[1] ** 2 + softening**2)
        force -= x_weight * y_weight / 4 * potential.slope(r) * offset / r
    return force


class Convolution:
    """The grid's `PairSum`. It averages over each source cell, as a range can be below a cell."""

    def __init__(self, grid: Grid, potential: Potential) -> None:
        n = self._points = grid.points
        self._padded = (fft.next_fast_len(2 * n - 1, real=True),) * 2  # so that nothing wraps round
        apart = np.array(np.meshgrid(*[np.arange(1.0 - n, n)] * 2, indexing="ij"))
        self._spectrum = fft.rfft2(cell_forces(potential, grid.widths, apart), self._padded)

    def __call__(self, crowd: Points) -> Floats:
        return self._convolve(crowd.masses[None])

    def pull_back(self, crowd: Points, weights: Floats) -> Gradient:
        """The kernel is odd, so the transpose is minus the convolution."""
        return Gradient(masses=-self._convolve(weights).sum(axis=0))

    def _convolve(self, fields: Floats) -> Floats:
        n = self._points
        spectrum = fft.rfft2(fields.reshape(-1, n, n), self._padded) * self._spectrum
        whole: Floats = fft.irfft2(spectrum, self._padded)
        return whole[:, n - 1 : 2 * n - 1, n - 1 : 2 * n - 1].reshape(2, n * n)

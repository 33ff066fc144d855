"""The crowd's forces on itself, −∇Φ1 ∗ ρ and alignment's a ∗ ρu and a ∗ ρ, by FFT."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import fft

from herding.machine.arrays import Floats
from herding.mean_field.grid import Grid
from herding.model.points import Gradient, Points, Values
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
    for offset, weight in _nodes(widths, apart, nodes):
        r = np.sqrt(offset[0] ** 2 + offset[1] ** 2 + softening**2)
        force -= weight * potential.slope(r) * offset / r
    return force


def cell_means(
    function: Potential, widths: Floats, apart: Floats, nodes: int = GAUSS_NODES
) -> Values:
    """Likewise, of a function of the distance."""
    return sum(weight * function(np.hypot(*at)) for at, weight in _nodes(widths, apart, nodes))


def _nodes(widths: Floats, apart: Floats, count: int) -> Iterator[tuple[Floats, float]]:
    """Gauss's rule for a mean over the cell: the offsets from each node, and its weight."""
    rule = list(zip(*np.polynomial.legendre.leggauss(count), strict=True))
    for (x, x_weight), (y, y_weight) in product(rule, rule):
        offset = widths[:, None, None] * (apart + np.reshape([x, y], (2, 1, 1)) / 2)
        yield offset, x_weight * y_weight / 4


def _all_apart(grid: Grid) -> Floats:
    return np.array(np.meshgrid(*[np.arange(1.0 - grid.points, grid.points)] * 2, indexing="ij"))


class _Transform:
    def __init__(self, points: int, kernel: Floats) -> None:
        self._points = points
        self._padded = fft.next_fast_len(2 * points - 1, real=True)  # so that nothing wraps round
        self._spectrum = fft.rfft2(kernel, (self._padded,) * 2)

    def _convolve(self, fields: Floats) -> Floats:
        """One axis at a time, which spares the rows that are only padding."""
        n, padded, kept = self._points, self._padded, slice(self._points - 1, 2 * self._points - 1)
        spectrum = fft.fft(fft.rfft(fields.reshape(-1, n, n), padded), padded, axis=1)
        rows = fft.ifft(spectrum * self._spectrum, axis=1, overwrite_x=True)[:, kept]
        whole: Floats = fft.irfft(rows, padded)
        return whole[..., kept].reshape(-1, n * n)


class Convolution(_Transform):
    """The grid's `PairSum`. It averages over each source cell, as a range can be below a cell."""

    def __init__(self, grid: Grid, potential: Potential) -> None:
        super().__init__(grid.points, cell_forces(potential, grid.widths, _all_apart(grid)))

    def __call__(self, crowd: Points) -> Floats:
        return self._convolve(crowd.masses)

    def pull_back(self, crowd: Points, weights: Floats) -> Gradient:
        """The kernel is odd, so the transpose is minus the convolution."""
        return Gradient(masses=-self._convolve(weights).sum(axis=0))


class Smoothing(_Transform):
    """The grid's `PairMatch`, which averages likewise. Its kernel is even: its own transpose."""

    drag_is_fixed = False

    def __init__(self, grid: Grid, influence: Potential) -> None:
        super().__init__(grid.points, cell_means(influence, grid.widths, _all_apart(grid)))

    def push(self, crowd: Points) -> Floats:
        return self._convolve(crowd.motion)

    def drag(self, crowd: Points) -> Values:
        return self._convolve(crowd.masses)[0]

    def pull_back(self, crowd: Points, by_push: Floats, by_drag: Floats) -> Gradient:
        return Gradient(masses=self._convolve(by_drag)[0], motion=self._convolve(by_push))

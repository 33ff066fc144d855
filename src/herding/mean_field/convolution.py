"""The crowd's forces on itself, −∇Φ1 ∗ ρ and alignment's a ∗ ρu and a ∗ ρ, by FFT."""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from herding.machine.arrays import Floats
from herding.mean_field.grid import Grid
from herding.model.forces.force import Force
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
    """Return a cell's mean force on points that are `apart`, (2, a, b), cells from its centre."""
    force = np.zeros(apart.shape)
    for offset, weight in _nodes(widths, apart, nodes):
        r = np.sqrt(offset[0] ** 2 + offset[1] ** 2 + softening**2)
        force -= weight * potential.slope(r) * offset / r
    return force


def cell_means(function: Potential, widths: Floats, apart: Floats, nodes: int = GAUSS_NODES) -> Any:
    """Return the mean over a cell of a function of the distance to points `apart` from it."""
    return sum(weight * function(np.hypot(*at)) for at, weight in _nodes(widths, apart, nodes))


def _nodes(widths: Floats, apart: Floats, count: int) -> Iterator[tuple[Floats, float]]:
    """Yield Gauss's rule for a mean over a cell: the offsets from each node, and its weight."""
    rule = list(zip(*np.polynomial.legendre.leggauss(count), strict=True))
    for (x, x_weight), (y, y_weight) in product(rule, rule):
        offset = widths[:, None, None] * (apart + np.reshape([x, y], (2, 1, 1)) / 2)
        yield offset, x_weight * y_weight / 4


def _all_apart(grid: Grid) -> Floats:
    """Return every offset between two cells, in cells: (2, 2n − 1, 2n − 1)."""
    return np.array(np.meshgrid(*[np.arange(1.0 - grid.points, grid.points)] * 2, indexing="ij"))


class _Transform(Force):
    """A force that convolves fields on the grid with a `kernel`, given at all offsets of cells."""

    def __init__(self, points: int, kernel: Floats) -> None:
        self._points = points
        self._padded = fft.next_fast_len(2 * points - 1, real=True)  # so that nothing wraps round
        self._spectrum = fft.rfft2(kernel, (self._padded,) * 2)

    def _convolve(self, fields: Floats) -> Floats:
        """Return the convolution of fields, (…, n²), as rows.

        It transforms one axis at a time, which spares the rows that are only padding.
        """
        n, padded, kept = self._points, self._padded, slice(self._points - 1, 2 * self._points - 1)
        spectrum = fft.fft(fft.rfft(fields.reshape(-1, n, n), padded), padded, axis=1)
        rows = fft.ifft(spectrum * self._spectrum, axis=1, overwrite_x=True)[:, kept]
        whole: Floats = fft.irfft(rows, padded)
        return whole[..., kept].reshape(-1, n * n)


class Convolution(_Transform):
    """The sheep's force on each other, on a grid:  A = −∇Φ1 ∗ ρ.

    The kernel is averaged over each source cell, since a range can be below a cell's width.
    """

    def __init__(self, grid: Grid, potential: Potential) -> None:
        super().__init__(grid.points, cell_forces(potential, grid.widths, _all_apart(grid)))

    def add(self, crowd: Points, out: Floats) -> None:
        out[:2] += self._convolve(crowd.masses)

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add the gradient in the masses. The kernel is odd, so that is minus a convolution."""
        gradient.masses[:] -= self._convolve(weights[:2]).sum(axis=0)


class Smoothing(_Transform):
    """Alignment on a grid:  A = a ∗ ρu  and  B = a ∗ ρ,  with a averaged over each source cell."""

    varies_drag = feels_momenta = True

    def __init__(self, grid: Grid, influence: Potential) -> None:
        super().__init__(grid.points, cell_means(influence, grid.widths, _all_apart(grid)))

    def add(self, crowd: Points, out: Floats) -> None:
        out += self._convolve(np.vstack([crowd.v, crowd.masses]))

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add the gradients in the momenta and masses. An even kernel is its own transpose."""
        smoothed = self._convolve(weights)
        gradient.v[:] += smoothed[:2]
        gradient.masses[:] += smoothed[2]

"""The forces and costs that need a form of their own on a grid.

The crowd's forces on itself, −∇Φ1 ∗ ρ and alignment's a ∗ ρu and a ∗ ρ, are convolutions by FFT.

A grid's cells have no single velocity. So a user's force must have the form  A − Bv,  where A and B
may depend on the cell's place, all cells' masses, the dogs and the time. They are read off the
force at some trial velocities, which also test that form. A user's cost must not depend on the
velocities.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
from scipy import fft

from herding.errors import HerdingError
from herding.mean_field.distribution import Grid
from herding.model.points import Gradient, Points
from herding.model.potentials import Potential
from herding.model.terms import Force
from herding.model.user_terms import UserCost, UserFunction, add_pull_back, crowd_of
from herding.utils.arrays import Floats

GAUSS_NODES = 8  # even, so that no node falls on the cusp

OR_SHEEP = (
    "or use sheep in place of the grid, with solver.kind: particles or a controller.model like N128"
)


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


def trial_velocities(grid: Grid) -> Floats:
    """Return three velocities for each cell, (3, n², 2): zero, and two from all over the grid."""
    shares, angles = np.random.default_rng(0).random((2, 2, grid.points**2, 1))
    directions = np.exp(2j * np.pi * angles).view(float)
    moving = grid.velocity_edges[-1] * (0.1 + 0.9 * shares) * directions
    return np.array([np.zeros(moving.shape[1:]), *moving])


class GridForce(Force):
    """A user's force as A and B."""

    feels_dogs = varies_drag = True

    def __init__(self, grid: Grid, function: UserFunction) -> None:
        self._function, self._velocities = function, trial_velocities(grid)
        # For the second trial velocity v, B is  (A − force) · v/|v|².
        self._inverse = self._velocities[1] / (self._velocities[1] ** 2).sum(axis=1, keepdims=True)

    def add(self, crowd: Points, out: Floats) -> None:
        forces = (self._function(crowd_of(crowd, each)) for each in self._velocities)
        push, first = next(forces), next(forces)
        out[:2] += push.T
        if np.array_equal(push, first):
            return
        drag = ((push - first) * self._inverse).sum(axis=1, keepdims=True)
        if not agree(np.array([first, next(forces)]), push - drag * self._velocities[1:]):
            raise HerdingError(
                f"A grid cannot take your {self._function}: it does not have the form A - B v in a "
                f"sheep's own velocity v, with one number B for both axes. Give it that form, "
                f"{OR_SHEEP}."
            )
        out[2] += drag[:, 0]

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        of_drag = weights[2, :, None] * self._inverse
        for velocities, of_trial in zip(
            self._velocities, (weights[:2].T + of_drag, -of_drag), strict=False
        ):
            add_pull_back(self._function, crowd, velocities, of_trial, gradient)


class GridCost(UserCost):
    """A user's cost of the cells' masses."""

    def __init__(self, grid: Grid, function: UserFunction) -> None:
        super().__init__(function)
        self._at_rest, self._moving, _ = trial_velocities(grid)

    def add(self, crowd: Points, out: Floats) -> None:
        value, other = (self._function(crowd_of(crowd, v)) for v in (self._at_rest, self._moving))
        if not agree(value, other):
            raise HerdingError(
                f"A grid cannot take your {self._function}: it depends on the sheep's velocities. "
                f"Leave those out, {OR_SHEEP}."
            )
        out[0] += value

    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        add_pull_back(self._function, crowd, self._at_rest, weight, gradient)


def agree(first: Floats, second: Floats) -> bool:
    """Return whether two results differ by no more than a term in single precision may."""
    return not abs(first.astype(float) - second).max() > 1e-5 * abs(first).max()

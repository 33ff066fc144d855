"""Sweeps over all pairs of sheep: the force F_i = −(1/N) Σ_j ∇Φ1(x_i − x_j), and its derivative.

Each pair is visited once and acts on both sheep. Threads must not add to the same array, so
the rows i are dealt out to a few piles, each with sums of its own. The number of piles depends
on N alone, which makes the result the same for any number of threads.
"""

from collections.abc import Callable

import numpy as np

from herding.arrays import Floats
from herding.compiled.jit import formula, kernel, routine, uncached
from herding.compiled.team import Team
from herding.model.potentials import Morse, Potential, curvature, slope

_MOST_PILES = 32


def pair_forces(team: Team, potential: Potential, positions: Floats) -> Floats:
    """F, (2, N), at positions (2, N)."""
    return _sweep(team, _force_piles, potential, positions)


def pull_back_pair_forces(
    team: Team, potential: Potential, positions: Floats, weights: Floats
) -> Floats:
    """The gradient of Σ_i w_i · F_i in the positions:  −(1/N) Σ_j ∇²Φ1(x_i − x_j) (w_i − w_j)."""
    return _sweep(team, _hessian_piles, potential, positions, weights)


def _sweep(team: Team, fill: Callable[..., None], potential: Potential, *fields: Floats) -> Floats:
    if type(potential) is not Morse:
        fill = uncached(fill)
    size = fields[0].shape[1]
    piles = min(_MOST_PILES, 2 * (1 + size // 500))
    sums = np.zeros((piles, 2, size))
    team.share(fill, np.arange(piles + 1) * (size**2 // (2 * piles)), potential, *fields, sums)
    total: Floats = sums.sum(axis=0) / size
    return total


@formula
def _over(value: float, r: float) -> float:
    """value / r. At r = 0 there is no force, whatever a potential says, so this counts as 0."""
    return value / r if r > 0 else 0.0


@kernel
def _force_piles(start: int, stop: int, potential: Potential, at: Floats, sums: Floats) -> None:
    for pile in range(start, stop):
        for i in range(pile, at.shape[1], len(sums)):
            _force_row(i, potential, at[0], at[1], sums[pile, 0], sums[pile, 1])


@routine
def _force_row(i: int, potential: Potential, x: Floats, y: Floats, fx: Floats, fy: Floats) -> None:
    xi, yi = x[i], y[i]
    own_x = own_y = 0.0
    for j in range(i):
        dx, dy = xi - x[j], yi - y[j]
        r = np.sqrt(dx * dx + dy * dy)
        pull = _over(slope(potential, r), r)
        own_x += pull * dx
        own_y += pull * dy
        fx[j] += pull * dx
        fy[j] += pull * dy
    fx[i] -= own_x
    fy[i] -= own_y


@kernel
def _hessian_piles(
    start: int, stop: int, potential: Potential, at: Floats, weights: Floats, sums: Floats
) -> None:
    x, y, wx, wy = at[0], at[1], weights[0], weights[1]
    for pile in range(start, stop):
        hx, hy = sums[pile, 0], sums[pile, 1]
        for i in range(pile, len(x), len(sums)):
            xi, yi, wxi, wyi = x[i], y[i], wx[i], wy[i]
            own_x = own_y = 0.0
            for j in range(i):
                dx, dy, dwx, dwy = xi - x[j], yi - y[j], wxi - wx[j], wyi - wy[j]
                r = np.sqrt(dx * dx + dy * dy)
                across = _over(slope(potential, r), r)
                along = _over((curvature(potential, r) - across) * (dx * dwx + dy * dwy), r * r)
                term_x, term_y = across * dwx + along * dx, across * dwy + along * dy
                own_x += term_x
                own_y += term_y
                hx[j] += term_x
                hy[j] += term_y
            hx[i] -= own_x
            hy[i] -= own_y

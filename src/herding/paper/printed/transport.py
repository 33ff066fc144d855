"""The two schemes of §5.2, each along one axis of f(x, y, vx, vy).

Each returns its result with two axes swapped. So a second call treats the other axis, and puts
both back.
"""

from collections.abc import Callable

import numpy as np
from numba import njit

from .model import Array

Interpolation = Callable[[Array, Array], Array]


def bezier(f: Array, t: Array) -> Array:
    """Return the cubic Bézier curve from f[1] at t = 0 to f[2] at t = 1 (reading 10)."""
    b0, b3 = f[1], f[2]
    b1 = b0 + (f[2] - f[0]) / 6
    b2 = b3 - (f[3] - f[1]) / 6
    return (1 - t) ** 3 * b0 + 3 * (1 - t) ** 2 * t * b1 + 3 * (1 - t) * t**2 * b2 + t**3 * b3


def semi_lagrangian(f: Array, shift: Array, interpolate: Interpolation, extend: bool) -> Array:
    """Solve (21b) along x:  f(x, v) ← f(x − vτ, v).  The result has the axes (y, x, vx, vy).

    `shift`, (vx, vy), is vτ in cells. The characteristics are straight, so the paper's Runge–Kutta
    scheme gives just this. Outside the grid f is zero, or with `extend` it is as on the rim.
    """
    if np.abs(shift).max() > 1:
        raise ValueError("The step moves f by over a cell in space. Shorten it, as (24) asks.")
    # The curve is linear in f, so each neighbour's weight is the curve for that neighbour alone.
    unit = np.eye(5)[:, :, None, None]  # the cells −2 to 2
    weights = np.where(shift > 0, interpolate(unit[:4], 1 - shift), interpolate(unit[1:], -shift))
    result = np.zeros((f.shape[1], f.shape[0], *f.shape[2:]))
    _add_neighbours(f, weights, extend, result)
    return result


@njit(cache=True)
def _add_neighbours(f: Array, weights: Array, extend: bool, result: Array) -> None:
    nx, ny, na, nb = f.shape
    for j in range(ny):
        for i in range(nx):
            for k in range(5):
                neighbour = min(max(i + k - 2, 0), nx - 1)
                if extend or neighbour == i + k - 2:
                    for a in range(na):
                        for b in range(nb):
                            result[j, i, a, b] += weights[k, a, b] * f[neighbour, j, a, b]


def finite_volumes(f: Array, courant: Array) -> Array:
    """Solve (21a) or (21c) along vx:  ∂f/∂t = −∂(S f)/∂vx.  The result has the axes (x, y, vy, vx).

    `courant`, (x, y, vx + 1), is S on the cells' faces, times the step, over the cells' width.
    """
    if np.abs(courant).max() > 1:
        raise ValueError("The step moves f by over a cell in velocity. Shorten it.")
    result = np.empty((*f.shape[:2], f.shape[3], f.shape[2]))
    _apply_fluxes(f, courant, result)
    return result


@njit(error_model="numpy")
def van_leer(upwind: float, local: float) -> float:
    """Return van Leer's limit of two slopes: their harmonic mean, or 0 if their signs differ."""
    return 2 * upwind * local / (upwind + local) if upwind * local > 0 else 0.0


@njit(error_model="numpy")
def lax_wendroff(c: float, behind: float, upwind: float, downwind: float) -> float:
    """Return the limited flux through the face between `upwind` and `downwind`, at Courant's c."""
    slope = van_leer(upwind - behind, downwind - upwind)
    return c * (upwind + (1 - abs(c)) / 2 * slope)


@njit(cache=True, error_model="numpy")
def _apply_fluxes(f: Array, courant: Array, result: Array) -> None:
    nx, ny, na, nb = f.shape
    flux = np.empty((na + 1, nb))  # face a lies between the cells a − 1 and a
    for i in range(nx):
        for j in range(ny):
            for a in range(na + 1):
                c = courant[i, j, a]
                cells = (a - 2, a - 1, a) if c > 0 else (a + 1, a, a - 1)
                behind = f[i, j, min(max(cells[0], 0), na - 1)]
                upwind = f[i, j, min(max(cells[1], 0), na - 1)]
                downwind = f[i, j, min(max(cells[2], 0), na - 1)]
                for b in range(nb):
                    flux[a, b] = lax_wendroff(c, behind[b], upwind[b], downwind[b])
            for b in range(nb):
                for a in range(na):
                    result[i, j, b, a] = f[i, j, a, b] - (flux[a + 1, b] - flux[a, b])


@njit(cache=True)
def weighted_differences(f: Array, g: Array) -> Array:
    """Return Σ f Δg over the velocities, (2, x, y), with g's central differences in vx and vy."""
    nx, ny, na, nb = f.shape
    result = np.zeros((2, nx, ny))
    for i in range(nx):
        for j in range(ny):
            in_vx = in_vy = 0.0
            for a in range(1, na - 1):
                for b in range(1, nb - 1):
                    in_vx += f[i, j, a, b] * (g[i, j, a + 1, b] - g[i, j, a - 1, b]) / 2
                    in_vy += f[i, j, a, b] * (g[i, j, a, b + 1] - g[i, j, a, b - 1]) / 2
            result[:, i, j] = in_vx, in_vy
    return result

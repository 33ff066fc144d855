"""The fluxes of a kick along one velocity axis, and their derivatives.

A block f[k, l] holds lines l of cells k. Face k lies between cells k − 1 and k, and a flux is
the mass that crosses it towards higher k.
"""

from typing import NamedTuple

import numpy as np

from herding.arrays import Floats
from herding.compiled.jit import formula, routine


class Flow(NamedTuple):
    """The exact flow of v' = A − αv over a time t, in velocity cells of width h."""

    lowest: float  # the velocity at the grid's first face
    width: float  # h
    friction: float  # α
    backward: float  # (exp(αt) − 1)/(αh): times v', how far what arrives at v has come
    forward: float  # (1 − exp(−αt))/(αh): times v', how far what starts at v will go


@formula
def rate(flow: Flow, acceleration: float, face: float) -> float:
    """v' at a face of the grid. Cell k has its centre at the face k + 1/2."""
    return acceleration - flow.friction * (flow.lowest + face * flow.width)


@formula
def van_leer(behind: float, ahead: float) -> float:
    """The limited slope: the harmonic mean of two differences, and 0 at an extremum."""
    return 2 * behind * ahead / (behind + ahead) if behind * ahead > 0 else 0.0


@formula
def lax_wendroff(courant: float, far: float, upwind: float, downwind: float) -> float:
    return courant * (upwind + (1 - abs(courant)) / 2 * van_leer(upwind - far, downwind - upwind))


@formula
def lax_wendroff_derivatives(
    courant: float, far: float, upwind: float, downwind: float
) -> tuple[float, float, float, float]:
    """In the order of the arguments."""
    behind, ahead = upwind - far, downwind - upwind
    monotone = behind * ahead > 0
    weight = ahead / (behind + ahead) if monotone else 0.0
    by_slope = courant * (1 - abs(courant)) if monotone else 0.0
    by_behind, by_ahead = by_slope * weight**2, by_slope * (1 - weight) ** 2
    by_courant = upwind + (1 - 2 * abs(courant)) * behind * weight
    return by_courant, -by_behind, courant + by_behind - by_ahead, by_ahead


@formula
def stencil(courant: float, face: int, cells: int) -> tuple[int, int, int]:
    """The far, upwind and downwind cells of a face. A line's end cells count as repeated."""
    if courant > 0:
        return max(face - 2, 0), face - 1, face
    return min(face + 1, cells - 1), face, face - 1


@formula
def top_up(share: float, below: float, above: float) -> float:
    """The flux that moves a share of every cell's |f| up one cell, or down if it is negative."""
    return share * abs(below if share > 0 else above)


@routine
def limited_fluxes(
    f: Floats, first: int, acceleration: float, flow: Flow
) -> tuple[Floats, Floats, Floats]:
    """The Lax–Wendroff fluxes (k + 1, l); each line's share for `top_up`; and its Σ|f|.

    The sum of a line's fluxes is the momentum that it gains. The limiter passes on too little,
    and none once friction has gathered the line into one cell: the crowd would stop answering
    the dogs. The share makes up what is missing. `first` is the grid's number for cell 0.
    """
    cells, lines = f.shape
    fluxes = np.zeros((cells + 1, lines))
    shares, sizes = np.zeros(lines), np.zeros(lines)
    for k in range(cells):
        gain = flow.forward * rate(flow, acceleration, first + k + 0.5)
        for line in range(lines):
            shares[line] += gain * f[k, line]
            sizes[line] += abs(f[k, line])
    for k in range(1, cells):
        courant = flow.backward * rate(flow, acceleration, first + k)
        far, up, down = stencil(courant, k, cells)
        for line in range(lines):
            flux = lax_wendroff(courant, f[far, line], f[up, line], f[down, line])
            fluxes[k, line] = flux
            shares[line] -= flux
    for line in range(lines):
        shares[line] = shares[line] / sizes[line] if sizes[line] > 0 else 0.0
    return fluxes, shares, sizes

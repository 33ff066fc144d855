"""These formulas give a kick's flux for one cell of a line. `fluxes` applies them along the lines.

A flux is the mass that crosses a face towards higher velocities. It is Lax–Wendroff's, with van
Leer's limiter, plus a correction of the momentum.

The sum of a line's fluxes is the momentum that it gains. The limiter passes on too little, and
none once friction has gathered the line into one cell: the crowd would stop answering the dogs.
So a *share* of every cell's |f| moves up one cell as well, or down if the share is negative.
"""

from herding.compiled.jit import inline
from herding.compiled.lanes import Lanes, where


@inline
def van_leer(behind: Lanes, ahead: Lanes) -> Lanes:
    """Return the limiter's weight w, from the differences of f behind and ahead of a cell.

    Half the limited slope is  w · behind:  half the harmonic mean of the two differences, or 0 at
    an extremum.
    """
    return where(behind * ahead > 0, ahead / (behind + ahead), 0)


@inline
def van_leer_derivatives(weight: Lanes) -> tuple[Lanes, Lanes]:
    """Return the derivatives of half the limited slope in the differences behind and ahead."""
    return weight * weight, where(weight > 0, (1 - weight) * (1 - weight), 0)


@inline
def lax_wendroff(rates: tuple[Lanes, ...], f: Lanes, slope: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Return a cell's part of the flux through its lower and its upper face, and its due momentum.

    The due momentum is what the flow should add to the cell's mass. `rates` are the five that
    `flow` defines, and `slope` is half the limited slope. All three results are linear in the
    rates, and linear in f and the slope together.
    """
    up, up_slope, down, down_slope, gain = rates
    return down * f + down_slope * slope, up * f + up_slope * slope, gain * f


@inline
def correction_share(missing: Lanes, size: Lanes) -> Lanes:
    """Return the share that gives a line its `missing` momentum, if its Σ|f| is `size`."""
    return where(size > 0, missing / size, 0)


@inline
def split_by_sign(share: Lanes, amount: Lanes) -> tuple[Lanes, Lanes]:
    """Return (amount, 0) in the lines whose share moves up, and (0, amount) in the others."""
    return where(share > 0, amount, 0), where(share > 0, 0, amount)

"""These loops apply the derivative of a kick along a tile's columns, and its transpose.

They need the limiter's weights that `fluxes.fill_fluxes` has left, and reuse its tile of fluxes for
derivatives. The *share* is the momentum correction that `limiter` defines.
"""

from herding.compiled.jit import inline, routine
from herding.compiled.lanes import WIDTH, Lanes, broadcast, load, store, total, where
from herding.machine.arrays import Floats
from herding.mean_field.flow import Rates, rates_of
from herding.mean_field.fluxes import Lines, share_and_size
from herding.mean_field.limiter import (
    correction_share,
    lax_wendroff,
    split_by_sign,
    van_leer_derivatives,
)


@routine
def rates_jvp(scratch: Floats, lines: Lines, changes: Rates) -> None:
    """Overwrite the fluxes and the share with their change, if the rates change by `changes`."""
    cells, stride, f, fluxes, weights, _ = lines
    for line in range(0, stride, WIDTH):
        before, from_below, missing = load(scratch, f + line), broadcast(0), broadcast(0)
        for k in range(cells):
            at = line + k * stride
            this = load(scratch, f + at)
            slope = load(scratch, weights + at) * (this - before)
            lower, upper, due = lax_wendroff(rates_of(changes, k, line), this, slope)
            flux = from_below + lower
            store(scratch, fluxes + at, flux)
            before, from_below, missing = this, upper, missing + (due - flux)
        _, size = share_and_size(scratch, lines, line)
        store(scratch, fluxes + line, correction_share(missing, size))


@routine
def masses_jvp(scratch: Floats, lines: Lines, rates: Rates, changes: int) -> None:
    """Overwrite the fluxes and the share with their change, if f changes by the tile `changes`."""
    cells, stride, f, fluxes, weights, _ = lines
    for line in range(0, stride, WIDTH):
        share, size = share_and_size(scratch, lines, line)
        (upward, downward), this = split_by_sign(share, share), load(scratch, changes + line)
        behind = from_below = missing = broadcast(0)
        for k in range(cells):
            at = line + k * stride
            following = load(scratch, changes + at + stride * (k < cells - 1))
            ahead = following - this
            by_behind, by_ahead = van_leer_derivatives(load(scratch, weights + at))
            slope = by_behind * behind + by_ahead * ahead
            lower, upper, due = lax_wendroff(rates_of(rates, k, line), this, slope)
            of_size = _times_sign(load(scratch, f + at), this)
            flux = from_below + (lower + downward * of_size)
            store(scratch, fluxes + at, flux)
            from_below, missing = upper + upward * of_size, missing + (due - flux)
            this, behind = following, ahead
        # With the two ends, the fluxes have taken share · d(Σ|f|) off, as the quotient rule asks.
        store(scratch, fluxes + line, correction_share(missing - from_below, size))


@routine
def pull_back_fluxes(scratch: Floats, lines: Lines, g: int) -> None:
    """Overwrite each flux with the derivative of  Σ g · kick(f)  in it, for the tile at `g`.

    This is the transpose's first stage. The lowest face has no flux, and gets the derivative in the
    missing momentum.
    """
    cells, stride, f, fluxes, _, _ = lines
    for line in range(0, stride, WIDTH):
        by_upward = by_downward = broadcast(0)
        below, g_below = abs(load(scratch, f + line)), load(scratch, g + line)
        for at in range(line + stride, cells * stride, stride):
            above, g_above = abs(load(scratch, f + at)), load(scratch, g + at)
            rise = g_above - g_below
            store(scratch, fluxes + at, rise)
            by_upward, by_downward = by_upward + rise * below, by_downward + rise * above
            below, g_below = above, g_above
        share, size = share_and_size(scratch, lines, line)
        by_share = where(share > 0, by_upward, by_downward)
        store(scratch, fluxes + line, correction_share(by_share, size))
        store(scratch, fluxes + line + cells * stride, broadcast(0))


@routine
def pull_back_rates(scratch: Floats, lines: Lines, changes: Rates) -> float:
    """Return the change in  Σ g · kick(f),  if the rates change by `changes`.

    `pull_back_fluxes` must have been called first.
    """
    cells, stride, f, fluxes, weights, _ = lines
    result = broadcast(0)
    for line in range(0, stride, WIDTH):
        by_missing, before = load(scratch, fluxes + line), load(scratch, f + line)
        by_lower = broadcast(0)
        for k in range(cells):
            at = line + k * stride
            this, by_upper = load(scratch, f + at), load(scratch, fluxes + at + stride) - by_missing
            slope = load(scratch, weights + at) * (this - before)
            lower, upper, due = lax_wendroff(rates_of(changes, k, line), this, slope)
            result = result + (lower * by_lower + upper * by_upper + due * by_missing)
            before, by_lower = this, by_upper
    return total(result)


@routine
def pull_back_masses(scratch: Floats, lines: Lines, rates: Rates, g: int) -> None:
    """Replace the costate in the tile at `g` by the costate before the kick.

    `pull_back_fluxes` must have been called first.
    """
    cells, stride, f, fluxes, weights, _ = lines
    for line in range(0, stride, WIDTH):
        share, _ = share_and_size(scratch, lines, line)
        (upward, downward), by_missing = split_by_sign(share, share), load(scratch, fluxes + line)
        lower = from_below = unfinished = broadcast(0)
        for k in range(cells):
            at = line + k * stride
            upper = load(scratch, fluxes + at + stride)
            up, up_slope, down, down_slope, gain = rates_of(rates, k, line)
            by_upper, by_lower = upper - by_missing, lower - by_missing
            by_slope = up_slope * by_upper + down_slope * by_lower
            by_behind, by_ahead = van_leer_derivatives(load(scratch, weights + at))
            # The difference behind this cell enters both its slope and that of the cell below.
            by_difference = from_below + by_slope * by_behind
            if k:
                store(scratch, g + at - stride, unfinished - by_difference)
            by_size = _times_sign(load(scratch, f + at), upward * by_upper + downward * by_lower)
            by_this = up * by_upper + down * by_lower + gain * by_missing + by_difference + by_size
            unfinished = load(scratch, g + at) + by_this
            from_below, lower = by_slope * by_ahead, upper
        store(scratch, g + line + (cells - 1) * stride, unfinished)


@inline
def _times_sign(f: Lanes, lanes: Lanes) -> Lanes:
    """Return the lanes times the derivative of |f|, which counts as 1 at 0."""
    return where(f >= 0, lanes, -lanes)

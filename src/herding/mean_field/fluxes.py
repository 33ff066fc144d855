"""A kick along the columns of a sheet, and its transpose.

`WIDTH` columns lie side by side in lanes, so the code reads as for one line of cells. A flux is
the mass that crosses a face towards the later rows.

The sum of a line's fluxes is the momentum that it gains. The limiter passes on too little, and
none once friction has gathered the line into one cell: the crowd would stop answering the dogs.
So a *share* of every cell's |f| moves up one cell as well, or down if the share is negative.
"""

from typing import NamedTuple

from herding.compiled.jit import formula, routine
from herding.compiled.lanes import WIDTH, Lanes, load, prefetch, spread, store, total, where
from herding.machine.arrays import Floats
from herding.mean_field.flow import Rates, rates_of


class Lines(NamedTuple):
    """A sheet's shape, and where it and those that go with it start."""

    cells: int
    stride: int
    f: int
    fluxes: int  # Lax–Wendroff's, through each cell's lower face
    weights: int  # the limiter's; then a row for the share, and one for Σ|f|


@routine
def limit(space: Floats, lines: Lines, rates: Rates, soon: Floats, start: int) -> None:
    """Fill in the fluxes and the weights.

    Half van Leer's slope is the weight times the difference behind. That is half the harmonic mean
    of it and the difference ahead, and 0 at an extremum or an end.

    This loop leaves the memory idle, so it has a window of `soon` fetched, from `start` on.
    """
    cells, stride, f, fluxes, weights = lines
    for line in range(0, stride, WIDTH):
        this = load(space, f + line)
        behind = sent = missing = size = spread(0)
        for k in range(cells):
            at = line + k * stride
            prefetch(soon, start + line * cells + k * WIDTH)
            following = load(space, f + at + stride * (k < cells - 1))
            ahead = following - this
            weight = where(behind * ahead > 0, ahead / (behind + ahead), 0)
            slope = weight * behind
            up, up_slope, down, down_slope, gain = rates_of(rates, k, line)
            flux = sent + down * this + down_slope * slope
            store(space, fluxes + at, flux)
            store(space, weights + at, weight)
            missing, size = missing + (gain * this - flux), size + abs(this)
            sent, this, behind = up * this + up_slope * slope, following, ahead
        store(space, weights + line + cells * stride, where(size > 0, missing / size, 0))
        store(space, weights + line + (cells + 1) * stride, size)


@routine
def move(space: Floats, lines: Lines) -> None:
    """After `limit`: kick f in place."""
    cells, stride, f, fluxes, _ = lines
    for line in range(0, stride, WIDTH):
        upward, downward = _shares(space, lines, line)
        below, inflow = load(space, f + line), spread(0)
        for at in range(line + stride, cells * stride, stride):
            above = load(space, f + at)
            flux = load(space, fluxes + at) + upward * abs(below) + downward * abs(above)
            store(space, f + at - stride, below + (inflow - flux))
            below, inflow = above, flux
        store(space, f + line + (cells - 1) * stride, below + inflow)


@routine
def open_transpose(space: Floats, lines: Lines, g: int) -> None:
    """After `limit`: put the derivatives in the fluxes in their place, for the costate `g`.

    The lowest face has no flux, and gets the derivative in the missing momentum.
    """
    cells, stride, f, fluxes, weights = lines
    for line in range(0, stride, WIDTH):
        by_upward = by_downward = spread(0)
        below, g_below = abs(load(space, f + line)), load(space, g + line)
        for at in range(line + stride, cells * stride, stride):
            above, g_above = abs(load(space, f + at)), load(space, g + at)
            rise = g_above - g_below
            store(space, fluxes + at, rise)
            by_upward, by_downward = by_upward + rise * below, by_downward + rise * above
            below, g_below = above, g_above
        share = load(space, weights + line + cells * stride)
        size = load(space, weights + line + (cells + 1) * stride)
        by_share = where(share > 0, by_upward, by_downward)
        store(space, fluxes + line, where(size > 0, by_share / size, 0))
        store(space, fluxes + line + cells * stride, spread(0))


@routine
def derivative(space: Floats, lines: Lines, rates: Rates) -> float:
    """After `open_transpose`: in the number in which the rates are differentiated."""
    cells, stride, f, fluxes, weights = lines
    result = spread(0)
    for line in range(0, stride, WIDTH):
        by_missing, before, by_lower = load(space, fluxes + line), load(space, f + line), spread(0)
        for k in range(cells):
            at = line + k * stride
            this, by_upper = load(space, f + at), load(space, fluxes + at + stride) - by_missing
            up, up_slope, down, down_slope, gain = rates_of(rates, k, line)
            slope = load(space, weights + at) * (this - before)
            by_this = up * by_upper + down * by_lower + gain * by_missing
            by_slope = up_slope * by_upper + down_slope * by_lower
            result = result + (this * by_this + slope * by_slope)
            before, by_lower = this, by_upper
    return total(result)


@routine
def pass_back(space: Floats, lines: Lines, rates: Rates, g: int) -> None:
    """After `open_transpose`: take the costate to before the kick."""
    cells, stride, f, fluxes, weights = lines
    for line in range(0, stride, WIDTH):
        (upward, downward), by_missing = _shares(space, lines, line), load(space, fluxes + line)
        lower = by_ahead = unfinished = spread(0)
        for k in range(cells):
            at = line + k * stride
            upper, weight = load(space, fluxes + at + stride), load(space, weights + at)
            up, up_slope, down, down_slope, gain = rates_of(rates, k, line)
            by_upper, by_lower = upper - by_missing, lower - by_missing
            by_slope = where(weight > 0, up_slope * by_upper + down_slope * by_lower, 0)
            by_behind = by_ahead + by_slope * weight * weight  # in the difference, by both cells
            if k:
                store(space, g + at - stride, unfinished - by_behind)
            by_size = upward * by_upper + downward * by_lower
            by_this = up * by_upper + down * by_lower + gain * by_missing + by_behind
            by_this = by_this + where(load(space, f + at) >= 0, by_size, -by_size)
            unfinished = load(space, g + at) + by_this
            by_ahead, lower = by_slope * (1 - weight) * (1 - weight), upper
        store(space, g + line + (cells - 1) * stride, unfinished)


@formula
def _shares(space: Floats, lines: Lines, line: int) -> tuple[Lanes, Lanes]:
    """Its positive and its negative part."""
    share = load(space, lines.weights + line + lines.cells * lines.stride)
    return where(share > 0, share, 0), where(share > 0, 0, share)

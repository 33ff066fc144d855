"""A kick's fluxes along the columns of a tile, with their derivatives and their transposes.

A flux is the mass that crosses a face towards higher velocities. It is Lax–Wendroff's, with van
Leer's limiter, plus a correction of the momentum.

The sum of a line's fluxes is the momentum that it gains. The limiter passes on too little, and
none once friction has gathered the line into one cell: the crowd would stop answering the dogs.
So a *share* of every cell's |f| moves up one cell as well, or down if the share is negative.

`WIDTH` columns lie side by side in lanes, so the code reads as for one line of cells. The
derivatives need the limiter's weights that `fill_fluxes` has left, and reuse its tile of fluxes.
"""

from typing import NamedTuple

from herding._compiled.jit import inline, routine
from herding._compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    load,
    load_columns,
    prefetch,
    store,
    total,
    where,
)
from herding.mean_field.distribution import padded
from herding.mean_field.flow import Rates, rates_of
from herding.utils.arrays import Floats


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


class Lines(NamedTuple):
    """The shape of a tile whose columns are lines, and where it and its work tiles start."""

    cells: int  # in each line
    stride: int  # the number of lines, padded to whole lanes
    f: int  # the masses
    fluxes: int  # through each cell's lower face; the first has none, and holds the share to move
    weights: int  # the limiter's; then a row for the share, and one for Σ|f|
    strips: int  # the result, in strips of `WIDTH` lines, which are quick to transpose


@routine
def fill_fluxes(
    scratch: Floats, lines: Lines, rates: Rates, prefetched: Floats, start: int
) -> None:
    """Write the limited fluxes, the limiter's weights and the correction share of the tile f.

    This loop leaves the memory idle, so it prefetches a window's worth of the array `prefetched`,
    from `start` on.
    """
    cells, stride, f, fluxes, weights, _ = lines
    for line in range(0, stride, WIDTH):
        this = load(scratch, f + line)
        # The last row is repeated beyond it, so that a line's end has no slope.
        store(scratch, f + line + cells * stride, load(scratch, f + line + (cells - 1) * stride))
        behind = from_below = missing = size = broadcast(0)
        for k in range(cells):
            at = line + k * stride
            prefetch(prefetched, start + line * cells + k * WIDTH)
            following = load(scratch, f + at + stride)
            ahead = following - this
            weight = van_leer(behind, ahead)
            lower, upper, due = lax_wendroff(rates_of(rates, k, line), this, weight * behind)
            flux = from_below + lower
            store(scratch, fluxes + at, flux)
            store(scratch, weights + at, weight)
            missing, size = missing + (due - flux), size + abs(this)
            from_below, this, behind = upper, following, ahead
        share = correction_share(missing, size)
        store(scratch, fluxes + line, share)
        store(scratch, weights + line + cells * stride, share)
        store(scratch, weights + line + (cells + 1) * stride, size)


@routine
def apply_fluxes(scratch: Floats, lines: Lines, start: int) -> None:
    """Write to the strips the tile at `start`, plus each cell's net flux with its correction."""
    cells, stride, f, fluxes, _, strips = lines
    for line in range(0, stride, WIDTH):
        strip = strips + line * padded(cells)
        for k in range(WIDTH):  # the padding
            store(scratch, strip + (padded(cells) - 1 - k) * WIDTH, broadcast(0))
        share, _ = share_and_size(scratch, lines, line)
        upward, downward = split_by_sign(share, load(scratch, fluxes + line))
        from_below, inflow = upward * abs(load(scratch, f + line)), broadcast(0)
        for k in range(cells - 1):
            at = line + k * stride
            above = abs(load(scratch, f + at + stride))
            flux = load(scratch, fluxes + at + stride) + from_below + downward * above
            store(scratch, strip + k * WIDTH, load(scratch, start + at) + (inflow - flux))
            from_below, inflow = upward * above, flux
        last = load(scratch, start + line + (cells - 1) * stride) + inflow
        store(scratch, strip + (cells - 1) * WIDTH, last)


@routine
def transpose_strips(scratch: Floats, lines: Lines, to: int) -> None:
    """Copy the strips of `apply_fluxes` to the tile at `to`, with a row for each line."""
    height = padded(lines.cells)
    for line in range(0, lines.stride, WIDTH):
        for k in range(0, height, WIDTH):
            block = lines.strips + line * height + k * WIDTH
            for b in range(0, WIDTH, 2):
                first, second = load_columns(scratch, block + b, WIDTH)
                store(scratch, to + (line + b) * height + k, first)
                store(scratch, to + (line + b + 1) * height + k, second)


@inline
def share_and_size(scratch: Floats, lines: Lines, line: int) -> tuple[Lanes, Lanes]:
    """Return the correction share and Σ|f| of `fill_fluxes` for `WIDTH` lines from `line` on."""
    at = lines.weights + line + lines.cells * lines.stride
    return load(scratch, at), load(scratch, at + lines.stride)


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
        upward, downward = split_by_sign(share, share)
        this = load(scratch, changes + line)
        behind = from_below = missing = broadcast(0)
        for k in range(cells):
            at = line + k * stride
            following = load(scratch, changes + (at + stride if k < cells - 1 else at))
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
        upward, downward = split_by_sign(share, share)
        by_missing = load(scratch, fluxes + line)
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

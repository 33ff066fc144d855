"""These loops apply a kick along the columns of a tile, with the formulas of `limiter`.

`WIDTH` columns lie side by side in lanes, so the code reads as for one line of cells.
"""

from typing import NamedTuple

from herding.compiled.jit import inline, routine
from herding.compiled.lanes import WIDTH, Lanes, broadcast, load, load_columns, prefetch, store
from herding.machine.arrays import Floats
from herding.mean_field.flow import Rates, rates_of
from herding.mean_field.limiter import correction_share, lax_wendroff, split_by_sign, van_leer
from herding.mean_field.tiles import padded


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

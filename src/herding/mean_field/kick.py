"""The kick  ∂f/∂t + ∇ᵥ·((A(x) − (B(x) + C|v|²) v) f) = σ²/2 Δᵥf  by finite volumes.

It goes along vx, then along vy. Windows keep their shape and nothing crosses their rims, so they
need the margin that a `Refit` leaves.
"""

from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import stack_array
from herding._compiled.jit import inline, kernel
from herding._compiled.threads import ThreadPool
from herding.mean_field.distribution import (
    Distribution,
    Grid,
    Window,
    clear_tiles,
    empty_like,
    padded,
    read,
    tile_size,
    transpose,
    window_of,
    with_tiles,
    write,
)
from herding.mean_field.flow import (
    BY_DRAG,
    BY_PUSH,
    RATES,
    VALUES,
    Flows,
    courant_of,
    drag_terms,
    window_rates,
)
from herding.mean_field.fluxes import (
    Lines,
    apply_fluxes,
    fill_fluxes,
    masses_jvp,
    pull_back_fluxes,
    pull_back_masses,
    pull_back_rates,
    rates_jvp,
    transpose_strips,
)
from herding.mean_field.mass_change import (
    NO_SHARES,
    MassChange,
    Shares,
    fill_transfers,
    transfer_scratch_size,
)
from herding.mean_field.refit import Fitting, Refit, fit, fitting_for
from herding.utils.arrays import Floats

_TILES = 8  # the six of `_lines`, and two that each kernel names


class Acceleration(NamedTuple):
    """The fields of the acceleration  A − Bv,  at the spatial cells."""

    push: Floats  # A, (2, n²) and contiguous
    drag: Floats | float  # B, (n²,) or one number


class Kick:
    """A kick that lasts `time`.

    Its methods also return the Courant number: the most cells that mass travels, across a face in
    a window.
    """

    def __init__(
        self, pool: ThreadPool, grid: Grid, time: float, cubic_drag: float = 0.0, noise: float = 0.0
    ) -> None:
        self._pool, self._grid, self._time = pool, grid, time
        self._points = grid.velocity_points
        self._cubic_drag, self._diffusion = float(cubic_drag) or None, noise**2 / 2 / time
        self._no_fitting = fitting_for(np.empty((0, 4), np.int64), self._points)
        # Diffusion takes its share of each cell first.
        self.most_courant = 1 - noise**2 * time / grid.velocity_width**2

    def __call__(self, f: Distribution, acceleration: Acceleration) -> tuple[Distribution, float]:
        """Return f after the kick, on the same windows."""
        after = empty_like(f)
        return after, self._apply(f, acceleration, after.values)

    def refitted(self, f: Distribution, acceleration: Acceleration) -> tuple[Refit, float]:
        """Return f after the kick, on windows that are fitted to it in the same pass."""
        fitting = fitting_for(f.windows, self._points)
        courant = self._apply(f, acceleration, fitting.values, fitting)
        return Refit(self._pool, f.windows, fitting), courant

    def with_mass_change(
        self, f: Distribution, acceleration: Acceleration, shares: Shares
    ) -> tuple[Distribution, MassChange, float]:
        """Return f after the kick, and what a drift with those `shares` will do to its masses."""
        after, mass_change = empty_like(f), MassChange(f.offsets, 1)
        courant = self._apply(f, acceleration, after.values, shares=shares, mass_change=mass_change)
        return after, mass_change, courant

    def linearised_mass_change(
        self, f: Distribution, acceleration: Acceleration, shares: Shares, in_drag: bool
    ) -> tuple[MassChange, float]:
        """Return the drift's change of the masses, with its derivatives in A and, if `in_drag`, B.

        They come from the kick's own pass. The transpose would need a second one, since its
        costate depends on the gains of all cells.
        """
        mass_change = MassChange(f.offsets, 5 if in_drag else 3)
        return mass_change, self._apply(
            f, acceleration, np.empty(0), shares=shares, mass_change=mass_change
        )

    def pull_back(
        self, f: Distribution, acceleration: Acceleration, g: Distribution, in_drag: bool = True
    ) -> tuple[Distribution, Floats]:
        """Return the gradients of  Σ g · kick(f)  in f, and in A and B as rows, (3, n²).

        That in B is 0 unless it is asked for with `in_drag`.
        """
        by_f, by_flows = empty_like(f), np.zeros((3, len(f.windows)))
        given = self._flows(acceleration), self._cubic_drag, g.values, in_drag, by_f.values
        self._pool.share(
            with_tiles(_pull_back, _TILES, self._points), f.offsets, f, *given, by_flows
        )
        return by_f, by_flows

    def _apply(
        self,
        f: Distribution,
        acceleration: Acceleration,
        after: Floats,
        fitting: Fitting | None = None,
        shares: Shares = NO_SHARES,
        mass_change: MassChange | None = None,
    ) -> float:
        transfers = (mass_change or MassChange(f.offsets, count=0)).transfers
        courants = np.zeros(len(f.windows))
        given = f, self._flows(acceleration), self._cubic_drag, shares
        results = after, fitting or self._no_fitting, transfers, courants
        self._pool.share(with_tiles(_kick, _TILES, self._points), f.offsets, *given, *results)
        return float(courants.max())

    def _flows(self, acceleration: Acceleration) -> Flows:
        grid = self._grid
        push, drag = acceleration
        h = grid.velocity_width
        return Flows(
            lowest=grid.velocity_edges[0],
            width=h,
            of_drag=drag_terms(drag, self._time, h),
            push=push,
            points=self._points,
            time=self._time,
            most_courant=self.most_courant,
            diffusion=self._diffusion,
        )


@inline
def _lines(window: Window, axis: int) -> Lines:
    """Return where a window's lines along an axis are, among a kernel's first six tiles.

    Those are f before the kick along each axis, the fluxes, the strips, and each axis's weights.
    """
    size = tile_size(window)
    cells, across = (window.columns, window.rows) if axis else (window.rows, window.columns)
    return Lines(cells, padded(across), axis * size, 2 * size, (4 + axis) * size, 3 * size)


@kernel
def _kick(
    start: int,
    stop: int,
    scratch: Floats,
    f: Distribution,
    flows: Flows,
    cubic_drag: float | None,
    shares: Shares,
    after: Floats,
    fitting: Fitting,
    transfers: Floats,
    courants: Floats,
) -> None:
    """Kick each window, and fill in those of the results that are not empty.

    `after` is written through the `fitting`, if there is one. It does not go with derivatives.
    The further tiles are a derivative of f between the two axes, and zeros.
    """
    table = stack_array(RATES * padded(flows.points))
    changes = stack_array(len(table))
    sums, is_fitted = stack_array(transfer_scratch_size(flows.points)), len(fitting.masses) > 0
    at = fitting.bounds[start] if is_fitted else f.offsets[start]
    zeros = len(scratch) - len(scratch) // _TILES
    if len(transfers) > 1:
        clear_tiles(scratch[zeros:])
    for cell in range(start, stop):
        window = window_of(f, cell)
        if not window.rows:
            continue
        second, between = _lines(window, 1), 6 * tile_size(window)
        read(f.values, window, scratch, 0)
        for axis in range(2):
            rates = window_rates(flows, cubic_drag, cell, window, axis, VALUES, table)
            lines = _lines(window, axis)
            courant = courant_of(rates, cubic_drag, scratch, lines.f, lines.stride)
            courants[cell] = max(courants[cell], courant)
            prefetched = (after, at) if len(after) and not axis else (f.values, f.offsets[cell + 1])
            fill_fluxes(scratch, lines, rates, *prefetched)
            apply_fluxes(scratch, lines, lines.f)
            if not axis:
                transpose_strips(scratch, lines, second.f)
        for k in range(len(transfers)):
            if k:  # a change of the rates along one axis, carried to the kick's end
                kind, axis = BY_PUSH + (k - 1) // 2, (k - 1) % 2
                change = window_rates(flows, cubic_drag, cell, window, axis, kind, changes)
                lines = _lines(window, axis)
                rates_jvp(scratch, lines, change)
                apply_fluxes(scratch, lines, zeros)
                if not axis:
                    transpose_strips(scratch, lines, between)
                    masses_jvp(scratch, second, rates, between)
                    apply_fluxes(scratch, second, between)
            fill_transfers(scratch[second.strips :], window, cell, shares, sums, transfers[k])
        if len(after):
            transpose_strips(scratch, second, 0)
            if is_fitted:
                at = fit(scratch, window, fitting, cell, at, fitting.bounds[stop])
            else:
                write(scratch, 0, after, window, f.offsets[stop])
                at = f.offsets[cell + 1]


@kernel
def _pull_back(
    start: int,
    stop: int,
    scratch: Floats,
    f: Distribution,
    flows: Flows,
    cubic_drag: float | None,
    g: Floats,
    in_drag: bool,
    by_f: Floats,
    by_flows: Floats,
) -> None:
    """Write the transpose of each window's kick to `by_f`, and add to the gradient `by_flows`.

    The further tiles are the costate, laid out for the lines along each axis.
    """
    table = stack_array(RATES * padded(flows.points))
    for cell in range(start, stop):
        window = window_of(f, cell)
        if not window.rows:
            continue
        size = tile_size(window)
        read(f.values, window, scratch, 0)
        read(g, window, scratch, 6 * size)
        for axis in range(2):
            lines = _lines(window, axis)
            rates = window_rates(flows, cubic_drag, cell, window, axis, VALUES, table)
            fill_fluxes(scratch, lines, rates, f.values if axis else g, f.offsets[cell + axis])
            if not axis:
                apply_fluxes(scratch, lines, lines.f)
                transpose_strips(scratch, lines, size)
        for axis in range(1, -1, -1):
            lines, costate = _lines(window, axis), (6 + axis) * size
            across = window.rows if axis else window.columns
            transpose(scratch, (7 - axis) * size, across, lines.cells, costate)
            pull_back_fluxes(scratch, lines, costate)
            for kind in range(VALUES, BY_DRAG + 1 if in_drag else BY_DRAG):
                rates = window_rates(flows, cubic_drag, cell, window, axis, kind, table)
                if kind == VALUES:
                    pull_back_masses(scratch, lines, rates, costate)
                else:
                    row = axis if kind == BY_PUSH else 2
                    by_flows[row, cell] += pull_back_rates(scratch, lines, rates)
        write(scratch, 6 * size, by_f, window, f.offsets[stop])

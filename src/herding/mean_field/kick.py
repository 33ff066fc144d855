"""The kick  ∂f/∂t + ∇ᵥ·((A(x) − (B(x) + C|v|²) v) f) = σ²/2 Δᵥf  by finite volumes.

It goes along vx, then along vy. Windows keep their shape and nothing crosses their rims, so they
need the margin that `Refit` leaves.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from herding.compiled.entries import entry
from herding.compiled.jit import formula, kernel
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Distribution, Window, blank_like, window
from herding.mean_field.flow import (
    BY_DRAG,
    BY_PUSH,
    RATES,
    VALUES,
    Flow,
    Rates,
    courant_of,
    tabulate,
)
from herding.mean_field.fluxes import Lines, derivative, limit, move, open_transpose, pass_back
from herding.mean_field.grid import Grid
from herding.mean_field.sheets import padded, read, sheet_size, transpose, with_sheets, write
from herding.model.points import Values, filled


class Acceleration(NamedTuple):
    push: Values  # A, (2, n²)
    drag: Values  # B, (n²,) or one number


class _Flows(NamedTuple):
    """Every spatial cell's `Flow`, and its A."""

    lowest: float
    width: float
    rest: Floats  # (5, n²), or (5, 1) if B is the same everywhere
    push: Floats
    points: int
    time: float
    most_courant: float
    diffusion: float


class Kick:
    """A kick that lasts `time`."""

    def __init__(
        self, team: Team, grid: Grid, time: float, cubic_drag: float = 0.0, noise: float = 0.0
    ) -> None:
        self._team, self._grid, self._time = team, grid, time
        self._points = grid.velocity_points
        self._cubic_drag, self._diffusion = float(cubic_drag) or None, noise**2 / 2 / time
        # Diffusion takes its share of each cell first.
        self.most_courant = 1 - noise**2 * time / grid.velocity_width**2

    def __call__(self, f: Distribution, acceleration: Acceleration) -> tuple[Distribution, float]:
        """With the Courant number: the most cells that mass travels, across a face in a window."""
        after, courants = blank_like(f), np.zeros(len(f.windows))
        given = f, self._flows(acceleration), self._cubic_drag, after.values, courants
        self._team.share(with_sheets(_kick, 4, self._points), f.offsets, *given)
        return after, float(courants.max())

    def pull_back(
        self,
        f: Distribution,
        acceleration: Acceleration,
        g: Distribution,
        in_f: bool = True,
        in_drag: bool = True,
    ) -> tuple[Any, Acceleration]:
        """The gradients of Σ g · kick(f) in f, in A and in B. Those not asked for are not found."""
        by_f, by_flows = np.empty(len(f.values) * in_f), np.zeros((3, len(f.windows)))
        given = f, self._flows(acceleration), self._cubic_drag, g.values, in_drag, by_f, by_flows
        self._team.share(with_sheets(_pull_back, 7, self._points), f.offsets, *given)
        return f._replace(values=by_f), Acceleration(by_flows[:2], by_flows[2])

    def _flows(self, acceleration: Acceleration) -> _Flows:
        grid, (push, drag) = self._grid, acceleration
        rest = _of_drag if isinstance(drag, float) else _of_drag.__wrapped__
        h, push = grid.velocity_width, filled(push, grid.cells.shape)
        constants = self._points, self._time, self.most_courant, self._diffusion
        return _Flows(grid.velocity_edges[0], h, rest(drag, self._time, h), push, *constants)


@lru_cache(maxsize=4)
def _of_drag(drag: Values, time: float, width: float) -> Floats:
    signs = np.array([[1], [-1]])
    exponents = signs * time * drag
    # Of exprel, even at 0. For a drag far beyond the Courant limit, hyp1f1 would take for ever.
    slopes = signs * time / 2 * hyp1f1(2, 3, exponents.clip(-700, 700))
    return np.vstack([drag, time / width * exprel(exponents), time / width * slopes])


@formula
def _flow(flows: _Flows, cell: int, own: Window, axis: int) -> Flow:
    rest, at = flows.rest, np.uint64(cell if flows.rest.shape[1] > 1 else 0)
    lowest = flows.lowest + (own.left if axis else own.top) * flows.width
    push, drag = entry(flows.push, axis * flows.push.shape[1] + cell), rest[0, at]
    factors = rest[1, at], rest[2, at], rest[3, at], rest[4, at]
    return Flow(lowest, flows.width, push, drag, *factors, flows.diffusion)


@formula
def _rates(
    flows: _Flows,
    cubic_drag: float | None,
    cell: int,
    own: Window,
    axis: int,
    kind: int,
    table: Floats,
) -> Rates:
    flow, cells = _flow(flows, cell, own, axis), own.columns if axis else own.rows
    across = flows.lowest + ((own.top if axis else own.left) + 0.5) * flows.width
    rates = Rates(flow, cells, kind, table, cubic_drag, flows.time, flows.most_courant, across)
    tabulate(rates)
    return rates


@kernel
def _kick(
    start: int,
    stop: int,
    space: Floats,
    f: Distribution,
    flows: _Flows,
    cubic_drag: float | None,
    after: Floats,
    courants: Floats,
) -> None:
    """The sheets are f for each axis, the fluxes and the weights."""
    table = room(RATES * padded(flows.points))
    for cell in range(start, stop):
        own = window(f, cell)
        if not own.rows:
            continue
        size, cells, across = sheet_size(own), own.rows, own.columns
        read(f.values, own, space, 0)
        for axis in range(2):
            rates = _rates(flows, cubic_drag, cell, own, axis, VALUES, table)
            lines = Lines(cells, padded(across), axis * size, 2 * size, 3 * size)
            courant = courant_of(rates, cubic_drag, space, lines.f, lines.stride)
            courants[cell] = max(courants[cell], courant)
            limit(space, lines, rates, f.values if axis else after, f.offsets[cell + axis])
            move(space, lines)
            transpose(space, lines.f, cells, across, size - lines.f)
            cells, across = across, cells
        write(space, 0, after, own, f.offsets[stop])


@kernel
def _pull_back(
    start: int,
    stop: int,
    space: Floats,
    f: Distribution,
    flows: _Flows,
    cubic_drag: float | None,
    g: Floats,
    in_drag: bool,
    by_f: Floats,
    by_flows: Floats,
) -> None:
    """The sheets are f, its weights and its costate, for each axis; and the fluxes."""
    table = room(RATES * padded(flows.points))
    for cell in range(start, stop):
        own = window(f, cell)
        if not own.rows:
            continue
        size, rows, columns = sheet_size(own), own.rows, own.columns
        first = Lines(rows, padded(columns), 0, 6 * size, size)
        second = Lines(columns, padded(rows), 3 * size, 6 * size, 4 * size)
        read(f.values, own, space, first.f)
        rates = _rates(flows, cubic_drag, cell, own, 0, VALUES, table)
        limit(space, first, rates, g, own.start)
        move(space, first)
        transpose(space, first.f, rows, columns, second.f)
        read(f.values, own, space, first.f)
        read(g, own, space, 2 * size)
        transpose(space, 2 * size, rows, columns, 5 * size)
        for axis in range(1, -1, -1):
            lines = second if axis else first
            costate, is_wanted = lines.f + 2 * size, axis or len(by_f)
            if is_wanted:
                rates = _rates(flows, cubic_drag, cell, own, axis, VALUES, table)
            if axis:
                limit(space, lines, rates, f.values, f.offsets[cell + 1])
            open_transpose(space, lines, costate)
            if is_wanted:
                pass_back(space, lines, rates, costate)
            for kind in range(BY_PUSH, BY_DRAG + in_drag):
                rates = _rates(flows, cubic_drag, cell, own, axis, kind, table)
                row = axis if kind == BY_PUSH else 2
                by_flows[row, cell] += derivative(space, lines, rates)
            if axis:
                transpose(space, costate, columns, rows, 2 * size)
        if len(by_f):
            write(space, 2 * size, by_f, own, f.offsets[stop])

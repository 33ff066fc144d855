"""The kick  ∂f/∂t + ∇ᵥ·((A(x) − αv) f) = 0  by finite volumes: along vx, then along vy.

Windows keep their shape and nothing crosses their rims, so they need the margin that `Refit`
leaves.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from herding.compiled.jit import formula, kernel, routine
from herding.compiled.lanes import WIDTH, gather, load_part, scatter, store_part, total
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Distribution, blank_like, window
from herding.mean_field.fluxes import Flow, get, kick_bundle, pull_back_bundle, put, rate
from herding.mean_field.grid import Grid


class Kick:
    """A kick that lasts `time`. Accelerations A have the shape (2, n²)."""

    def __init__(self, team: Team, grid: Grid, friction: float, time: float) -> None:
        self._team, self._points = team, grid.points
        h = grid.velocity_width
        backward, forward = time / h * exprel([friction * time, -friction * time])
        self._flow = Flow(grid.velocity_edges[0], h, friction, backward, forward)

    def __call__(self, f: Distribution, acceleration: Floats) -> Distribution:
        after = blank_like(f)
        self._team.share(_kick, f.offsets, f, acceleration, self._flow, self._points, after.values)
        return after

    def pull_back(
        self, f: Distribution, acceleration: Floats, g: Distribution
    ) -> tuple[Distribution, Floats]:
        """The gradients of Σ g · kick(f, A) in f and in A."""
        by_f, by_acceleration = blank_like(f), np.zeros_like(acceleration)
        given = f, acceleration, self._flow, self._points, g.values
        self._team.share(_pull_back, f.offsets, *given, by_f.values, by_acceleration)
        return by_f, by_acceleration

    def courant(self, f: Distribution, acceleration: Floats) -> float:
        """The most cells that mass travels, across any face inside a window."""
        return self._flow.backward * _fastest(f, acceleration, self._flow)


class _Lines(NamedTuple):
    """A window, as lines along one velocity axis."""

    start: int
    number: int
    apart: int  # from one line to the next
    cells: int
    stride: int  # from one cell to the next
    first: int  # the grid's number for each line's first cell
    acceleration: float


@formula
def _lines(f: Distribution, cell: int, axis: int, acceleration: Floats) -> _Lines:
    start, top, rows, left, columns = window(f, cell)
    if axis == 0:
        return _Lines(start, columns, 1, rows, columns, top, acceleration[0, cell])
    return _Lines(start, rows, columns, columns, 1, left, acceleration[1, cell])


@formula
def _take(values: Floats, lines: _Lines, line: int, bundle: Floats) -> None:
    start, count = lines.start + line * lines.apart, lines.number - line
    for k in range(lines.cells):
        if lines.apart == 1:
            put(bundle, k, load_part(values, start + k * lines.stride, 0, count))
        else:
            put(bundle, k, gather(values, start + k, lines.apart, count))


@formula
def _give(values: Floats, lines: _Lines, line: int, bundle: Floats) -> None:
    start, count = lines.start + line * lines.apart, lines.number - line
    for k in range(lines.cells):
        if lines.apart == 1:
            store_part(values, start + k * lines.stride, count, get(bundle, k))
        else:
            scatter(values, start + k, lines.apart, count, get(bundle, k))


@routine
def _sweep(
    before: Floats, after: Floats, lines: _Lines, flow: Flow, bundle: Floats, room: Floats
) -> None:
    for line in range(0, lines.number, WIDTH):
        _take(before, lines, line, bundle)
        kick_bundle(bundle, lines.cells, lines.first, lines.acceleration, flow, room)
        _give(after, lines, line, bundle)


@kernel
def _kick(
    start: int, stop: int, f: Distribution, acceleration: Floats, flow: Flow, n: int, after: Floats
) -> None:
    bundle, room = np.empty(n * WIDTH), np.empty(n * WIDTH)
    for cell in range(start, stop):
        if window(f, cell).rows:
            _sweep(f.values, after, _lines(f, cell, 0, acceleration), flow, bundle, room)
            _sweep(after, after, _lines(f, cell, 1, acceleration), flow, bundle, room)


@kernel
def _pull_back(
    start: int,
    stop: int,
    f: Distribution,
    acceleration: Floats,
    flow: Flow,
    n: int,
    g: Floats,
    by_f: Floats,
    by_acceleration: Floats,
) -> None:
    """`by_f` first holds the state between the two sweeps; each line's costate replaces it."""
    bundle, by_bundle, room = np.empty(n * WIDTH), np.empty(n * WIDTH), np.empty((n + 1) * WIDTH)
    for cell in range(start, stop):
        if not window(f, cell).rows:
            continue
        _sweep(f.values, by_f, _lines(f, cell, 0, acceleration), flow, bundle, room)
        for axis in (1, 0):
            lines = _lines(f, cell, axis, acceleration)
            for line in range(0, lines.number, WIDTH):
                _take(by_f if axis else f.values, lines, line, bundle)
                _take(g if axis else by_f, lines, line, by_bundle)
                by_line = pull_back_bundle(
                    bundle, lines.cells, lines.first, lines.acceleration, flow, room, by_bundle
                )
                _give(by_f, lines, line, by_bundle)
                put(room, 0, by_line)
                by_acceleration[axis, cell] += total(load_part(room, 0, 0, lines.number - line))


@kernel
def _fastest(f: Distribution, acceleration: Floats, flow: Flow) -> float:
    fastest = 0.0
    for cell in range(len(f.windows)):
        for side in range(4 if window(f, cell).rows else 0):
            outermost = f.windows[cell, side] + (-1 if side % 2 else 1)
            fastest = max(fastest, abs(rate(flow, acceleration[side // 2, cell], outermost)))
    return fastest

"""The kick  ∂f/∂t + ∇ᵥ·((A(x) − B(x) v) f) = 0  by finite volumes: along vx, then along vy.

Windows keep their shape and nothing crosses their rims, so they need the margin that `Refit`
leaves.
"""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from herding.compiled.jit import formula, kernel, routine
from herding.compiled.lanes import WIDTH, gather, load_part, scatter, spread, store_part, total
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Distribution, blank_like, window
from herding.mean_field.fluxes import Flow, get, kick_bundle, pull_back_bundle, put, rate
from herding.mean_field.grid import Grid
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


class Kick:
    """A kick that lasts `time`."""

    def __init__(self, team: Team, grid: Grid, time: float) -> None:
        self._team, self._grid, self._time = team, grid, time

    def __call__(self, f: Distribution, acceleration: Acceleration) -> tuple[Distribution, float]:
        """With the Courant number: the most cells that mass travels, across a face in a window."""
        after, flows = blank_like(f), self._flows(acceleration)
        self._team.share(_kick, f.offsets, f, flows, after.values)
        return after, _courant(f, flows)

    def pull_back(
        self, f: Distribution, acceleration: Acceleration, g: Distribution, in_f: bool = True
    ) -> tuple[Any, Acceleration]:
        """The gradients of Σ g · kick(f) in f, or None without `in_f`; and in A and B."""
        by_f, by_flows = blank_like(f), np.zeros((3, len(f.windows)))
        given = f, self._flows(acceleration), g.values, in_f
        self._team.share(_pull_back, f.offsets, *given, by_f.values, by_flows)
        return by_f if in_f else None, Acceleration(by_flows[:2], by_flows[2])

    def _flows(self, acceleration: Acceleration) -> _Flows:
        grid, (push, drag) = self._grid, acceleration
        rest = _of_drag if isinstance(drag, float) else _of_drag.__wrapped__
        h, push = grid.velocity_width, filled(push, grid.cells.shape)
        return _Flows(grid.velocity_edges[0], h, rest(drag, self._time, h), push, grid.points)


@lru_cache(maxsize=4)
def _of_drag(drag: Values, time: float, width: float) -> Floats:
    signs = np.array([[1], [-1]])
    exponents = signs * time * drag
    # Of exprel, even at 0. For a drag far beyond the Courant limit, hyp1f1 would take for ever.
    slopes = signs * time / 2 * hyp1f1(2, 3, exponents.clip(-700, 700))
    return np.vstack([drag, time / width * exprel(exponents), time / width * slopes])


@formula
def _flow(flows: _Flows, cell: int) -> Flow:
    at, rest = min(cell, flows.rest.shape[1] - 1), flows.rest
    slopes = rest[3, at], rest[4, at]
    return Flow(flows.lowest, flows.width, rest[0, at], rest[1, at], rest[2, at], *slopes)


class _Lines(NamedTuple):
    """A window, as lines along one velocity axis."""

    start: int
    number: int
    apart: int  # from one line to the next
    cells: int
    stride: int  # from one cell to the next
    first: int  # the grid's number for each line's first cell
    push: float


@formula
def _lines(f: Distribution, cell: int, axis: int, push: Floats) -> _Lines:
    start, top, rows, left, columns = window(f, cell)
    if axis == 0:
        return _Lines(start, columns, 1, rows, columns, top, push[0, cell])
    return _Lines(start, rows, columns, columns, 1, left, push[1, cell])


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
        kick_bundle(bundle, lines.cells, lines.first, lines.push, flow, room)
        _give(after, lines, line, bundle)


@kernel
def _kick(start: int, stop: int, f: Distribution, flows: _Flows, after: Floats) -> None:
    bundle, room = np.empty(flows.points * WIDTH), np.empty(flows.points * WIDTH)
    for cell in range(start, stop):
        if window(f, cell).rows:
            flow = _flow(flows, cell)
            _sweep(f.values, after, _lines(f, cell, 0, flows.push), flow, bundle, room)
            _sweep(after, after, _lines(f, cell, 1, flows.push), flow, bundle, room)


@kernel
def _pull_back(
    start: int,
    stop: int,
    f: Distribution,
    flows: _Flows,
    g: Floats,
    in_f: bool,
    by_f: Floats,
    by_flows: Floats,
) -> None:
    """`by_f` first holds the state between the two sweeps; each line's costate replaces it."""
    n = flows.points
    bundle, by_bundle, room = np.empty(n * WIDTH), np.empty(n * WIDTH), np.empty((n + 1) * WIDTH)
    for cell in range(start, stop):
        if not window(f, cell).rows:
            continue
        flow, by_drags = _flow(flows, cell), spread(0)
        _sweep(f.values, by_f, _lines(f, cell, 0, flows.push), flow, bundle, room)
        for axis in (1, 0):
            lines, is_wanted = _lines(f, cell, axis, flows.push), in_f or axis == 1
            for line in range(0, lines.number, WIDTH):
                _take(by_f if axis else f.values, lines, line, bundle)
                _take(g if axis else by_f, lines, line, by_bundle)
                by_push, by_drag = pull_back_bundle(
                    bundle, lines.cells, lines.first, lines.push, flow, room, by_bundle, is_wanted
                )
                if is_wanted:
                    _give(by_f, lines, line, by_bundle)
                put(room, 0, by_push)
                put(room, 1, by_drag)
                by_flows[axis, cell] += total(load_part(room, 0, 0, lines.number - line))
                by_drags = by_drags + load_part(room, WIDTH, 0, lines.number - line)
        by_flows[2, cell] = total(by_drags)


@kernel
def _courant(f: Distribution, flows: _Flows) -> float:
    most = 0.0
    for cell in range(len(f.windows)):
        for side in range(4 if window(f, cell).rows else 0):
            flow, outermost = _flow(flows, cell), f.windows[cell, side] + (-1 if side % 2 else 1)
            speed = abs(rate(flow, flows.push[side // 2, cell], outermost))
            most = max(most, max(flow.backward, flow.forward) * speed)
    return most

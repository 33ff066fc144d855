"""Five rates say how the flow  v' = A − (B + C|v|²) v  and the noise move a velocity cell's mass.

A *line* is a row or column of a window's cells, along one velocity axis. With its mass f and half
its limited slope s, a cell sends  f · UP + s · UP_SLOPE  through its upper face, and
f · DOWN + s · DOWN_SLOPE  through its lower. That is Lax–Wendroff's flux plus the diffusion's, both
counted towards higher velocities. The cell's mass should gain the momentum f · GAIN, in cells.

Without C the flow is known exactly, and all lines of a window read the same table. With C each line
has its own rates, of second order in time, which are worked out as they are needed. They grow as
|v|³, and would break the Courant limit first in a window's empty corners. So they are capped at
that limit, which only cells with more than faint mass must keep.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from herding._compiled.jit import inline, routine
from herding._compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    counting_from,
    larger,
    largest,
    load,
    store,
    where,
)
from herding.mean_field.distribution import Window
from herding.utils.arrays import Floats

RATES = 5
VALUES, BY_PUSH, BY_DRAG = range(3)  # the rates themselves, or their derivatives in A or B
_FAINT = 1e-9  # a cell with no more mass may break the Courant limit; the crowd's mass is 1


class Flow(NamedTuple):
    """The flow along one velocity axis of a window, over a time t, in cells of width h."""

    lowest: float  # the velocity at the line's first face
    width: float  # h
    push: float  # A
    drag: float  # B
    backward: float  # (exp(Bt) − 1)/(Bh): times v', how far what arrives at v has come
    forward: float  # (1 − exp(−Bt))/(Bh): times v', how far what starts at v will go
    backward_slope: float  # the derivatives of `backward` and `forward` in B
    forward_slope: float
    diffusion: float  # σ²/(2t). Times `forward`², the share of a cell that goes to each neighbour


class Rates(NamedTuple):
    """All that sets the rates of a window's lines along one axis.

    Kernels are compiled separately for a C that is None.
    """

    flow: Flow
    cells: int
    kind: int  # VALUES, BY_PUSH or BY_DRAG
    table: Floats  # the five rates of each cell, if C is None
    cubic_drag: float | None  # C
    time: float
    most_courant: float
    across: float  # the first line's velocity on the other axis


@routine
def tabulate(rates: Rates) -> None:
    """Fill `rates.table` with the five rates of each cell of a line. With a C, do nothing."""
    table, length = rates.table, len(rates.table) // RATES
    if rates.cubic_drag is None:
        for first in range(0, rates.cells, WIDTH):
            five = _cell_rates(rates, counting_from(first), None, 0.0)
            for k in range(RATES):
                store(table, k * length + first, five[k])


@inline
def rates_of(rates: Rates, cell: int, line: int) -> tuple[Lanes, ...]:
    """Return UP, UP_SLOPE, DOWN, DOWN_SLOPE and GAIN of a cell, in `WIDTH` lines from `line` on.

    `tabulate` must have been called first.
    """
    if rates.cubic_drag is not None:
        across = rates.across + counting_from(line) * rates.flow.width
        return _cell_rates(rates, float(cell), rates.cubic_drag, across)
    table, length = rates.table, len(rates.table) // RATES
    return (
        broadcast(table.flat[cell]),
        broadcast(table.flat[length + cell]),
        broadcast(table.flat[2 * length + cell]),
        broadcast(table.flat[3 * length + cell]),
        broadcast(table.flat[4 * length + cell]),
    )


@inline
def courant_of(rates: Rates, cubic_drag: float | None, tiles: Floats, f: int, stride: int) -> float:
    """Return the Courant number of the tile at `f`: the most cells that its mass travels.

    Without C it is taken at the lines' inner faces. With C it is taken at the centres of the cells
    that have more than faint mass.
    """
    flow = rates.flow
    if cubic_drag is not None:
        fastest = broadcast(0)
        for line in range(0, stride, WIDTH):
            across = rates.across + counting_from(line) * flow.width
            for k in range(rates.cells):
                v = flow.lowest + (k + 0.5) * flow.width
                rate = abs(flow.push - (flow.drag + cubic_drag * (across * across + v * v)) * v)
                rate = where(abs(load(tiles, f + k * stride + line)) > _FAINT, rate, 0)
                fastest = larger(rate, fastest)
        most = largest(fastest)
    else:
        first, last = flow.lowest + flow.width, flow.lowest + (rates.cells - 1) * flow.width
        most = max(abs(flow.push - flow.drag * first), abs(flow.push - flow.drag * last))
    return max(flow.backward, flow.forward) * most


@inline
def _cell_rates(
    rates: Rates, k: Lanes, cubic_drag: float | None, across: Lanes
) -> tuple[Lanes, ...]:
    """Return the five rates of the cells k, in lines whose other velocity is `across`."""
    up, up_slope = _face_rates(rates, k + 1, 1, cubic_drag, across)
    down, down_slope = _face_rates(rates, k, -1, cubic_drag, across)
    gain = _displacement(rates, k + 0.5, -1, rates.kind, cubic_drag, across)
    return up, up_slope, down, down_slope, gain


@inline
def _face_rates(
    rates: Rates, face: Lanes, sign: int, cubic_drag: float | None, across: Lanes
) -> tuple[Lanes, Lanes]:
    """Return a cell's UP and UP_SLOPE if `sign` is 1, or its DOWN and DOWN_SLOPE if it is −1.

    `face` is the index of that upper or lower face. Nothing crosses a line's ends.
    """
    flow, kind = rates.flow, rates.kind
    courant = _displacement(rates, face, 1, VALUES, cubic_drag, across)
    travel = _displacement(rates, face, 1, kind, cubic_drag, across)
    # The face of a flow that stands still counts as the upper cell's.
    outflow = where(courant > 0, travel, 0) if sign > 0 else where(courant > 0, 0, travel)
    # The drag also shrinks what the noise adds, and `forward` allows for that.
    other = flow.forward if kind == VALUES else 2 * flow.forward_slope if kind == BY_DRAG else 0.0
    diffusive = sign * flow.diffusion * flow.forward * other
    slope = outflow * (sign - (1 if kind == VALUES else 2) * courant)
    is_inner = broadcast(0) + face * (rates.cells - face) > 0
    return where(is_inner, outflow + diffusive, 0), where(is_inner, slope, 0)


@inline
def _displacement(
    rates: Rates, place: Lanes, sign: int, kind: int, cubic_drag: float | None, across: Lanes
) -> Lanes:
    """Return how many cells the flow travels at `place`, or that distance's derivative in A or B.

    The distance is `backward` · v' if `sign` is 1, and `forward` · v' if it is −1. `place` counts
    cells from the line's first face, and `kind` chooses the value or a derivative.
    """
    flow = rates.flow
    factor = flow.backward if sign > 0 else flow.forward
    slope = flow.backward_slope if sign > 0 else flow.forward_slope
    velocity = flow.lowest + place * flow.width
    rate = broadcast(flow.push) - flow.drag * velocity
    if cubic_drag is not None:
        more = cubic_drag * (across * across + velocity * velocity)
        rate = rate - more * velocity
        # To first order in t, what the flow's own slope does to `factor`.
        correction = sign * rates.time / 2 * (more + 2 * cubic_drag * velocity * velocity)
        scale, most = 1 + where(correction > -0.5, correction, -0.5), rates.most_courant
        travel = scale * factor * rate
        if kind == VALUES:
            return where(travel > most, most, where(travel < -most, -most, travel))
        derivative = broadcast(factor) if kind == BY_PUSH else slope * rate - factor * velocity
        return where(abs(travel) > most, 0, scale * derivative)
    if kind == VALUES:
        return factor * rate
    return broadcast(factor) if kind == BY_PUSH else slope * rate - factor * velocity


class Flows(NamedTuple):
    """The data from which each spatial cell's `Flow` is made, for both velocity axes."""

    lowest: float
    width: float
    of_drag: Floats  # from `drag_terms`
    push: Floats  # A, (2, n²)
    points: int
    time: float
    most_courant: float
    diffusion: float


def drag_terms(drag: Floats | float, time: float, width: float) -> Floats:
    """Return B and the four fields of a `Flow` that depend on it: (5, n²), or (5, 1) for one B."""
    if isinstance(drag, float):
        return _terms(drag, time, width)
    return _terms.__wrapped__(drag, time, width)


@lru_cache(maxsize=4)
def _terms(drag: Floats | float, time: float, width: float) -> Floats:
    """Return the rows `drag`, `backward`, `forward`, `backward_slope` and `forward_slope`."""
    signs = np.array([[1], [-1]])
    exponents = signs * time * drag
    # hyp1f1(2, 3, x) / 2 is the derivative of exprel, even at 0. The clip is for a drag far beyond
    # the Courant limit, where hyp1f1 would take for ever.
    slopes = signs * time / 2 * hyp1f1(2, 3, exponents.clip(-700, 700))
    return np.vstack([drag, time / width * exprel(exponents), time / width * slopes])


@inline
def window_rates(
    flows: Flows,
    cubic_drag: float | None,
    cell: int,
    window: Window,
    axis: int,
    kind: int,
    table: Floats,
) -> Rates:
    """Return the rates of a window's lines along an axis, or their derivative of that `kind`."""
    of_drag, at = flows.of_drag, np.uint64(cell if flows.of_drag.shape[1] > 1 else 0)
    flow = Flow(
        lowest=flows.lowest + (window.left if axis else window.top) * flows.width,
        width=flows.width,
        push=flows.push.flat[axis * flows.push.shape[1] + cell],
        drag=of_drag[0, at],
        backward=of_drag[1, at],
        forward=of_drag[2, at],
        backward_slope=of_drag[3, at],
        forward_slope=of_drag[4, at],
        diffusion=flows.diffusion,
    )
    rates = Rates(
        flow=flow,
        cells=window.columns if axis else window.rows,
        kind=kind,
        table=table,
        cubic_drag=cubic_drag,
        time=flows.time,
        most_courant=flows.most_courant,
        across=flows.lowest + ((window.top if axis else window.left) + 0.5) * flows.width,
    )
    tabulate(rates)
    return rates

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

from typing import NamedTuple

from herding.compiled.jit import inline, routine
from herding.compiled.lanes import (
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
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats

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
    for first in range(0, rates.cells if rates.cubic_drag is None else 0, WIDTH):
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
        broadcast(get_unchecked(table, cell)),
        broadcast(get_unchecked(table, length + cell)),
        broadcast(get_unchecked(table, 2 * length + cell)),
        broadcast(get_unchecked(table, 3 * length + cell)),
        broadcast(get_unchecked(table, 4 * length + cell)),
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
    is_inner = where(broadcast(0) + face * (rates.cells - face) > 0, 1, 0)
    # The face of a flow that stands still counts as the upper cell's.
    sends = is_inner * where(courant > 0, 1 + sign >> 1, 1 - sign >> 1)
    rate = sends * _displacement(rates, face, 1, kind, cubic_drag, across)
    # The drag also shrinks what the noise adds, and `forward` allows for that.
    other = flow.forward if kind == VALUES else 2 * flow.forward_slope * (kind == BY_DRAG)
    diffusive = sign * flow.diffusion * flow.forward * other
    return rate + is_inner * diffusive, rate * (sign - (1 if kind == VALUES else 2) * courant)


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

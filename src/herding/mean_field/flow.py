"""What the exact flow of  v' = A − Bv  asks of each cell of a line, as a table of five rates.

With its mass f and half its limited slope s, a cell sends  f · UP + s · UP_SLOPE  through its upper
face, and likewise through its lower. That is Lax–Wendroff's flux, towards higher velocities. The
cell's mass should gain the momentum f · GAIN, in cells.
"""

from typing import NamedTuple

from herding.compiled.entries import entry
from herding.compiled.jit import formula, routine
from herding.compiled.lanes import WIDTH, Lanes, counting_from, spread, store, where
from herding.machine.arrays import Floats

RATES = 5
VALUES, BY_PUSH, BY_DRAG = range(3)  # the rates themselves, or their derivatives in A or B


class Flow(NamedTuple):
    """Over a time t, in velocity cells of width h."""

    lowest: float  # the velocity at the line's first face
    width: float  # h
    push: float  # A
    drag: float  # B
    backward: float  # (exp(Bt) − 1)/(Bh): times v', how far what arrives at v has come
    forward: float  # (1 − exp(−Bt))/(Bh): times v', how far what starts at v will go
    backward_slope: float  # the derivatives of those two in B
    forward_slope: float


@routine
def tabulate(flow: Flow, cells: int, kind: int, table: Floats) -> None:
    """Nothing crosses a line's ends."""
    length = len(table) // RATES
    for first in range(0, cells, WIDTH):
        k = counting_from(first)
        for side in range(2):
            face, sign = k + (1 - side), 1 - 2 * side
            courant = _travel(flow, face, flow.backward, 0.0, VALUES)
            # The face of a flow that stands still counts as the upper cell's.
            sends = where(face * (cells - face) > 0, where(courant > 0, 1 - side, side), 0)
            rate = sends * _travel(flow, face, flow.backward, flow.backward_slope, kind)
            factor = sign - (1 if kind == VALUES else 2) * courant
            store(table, 2 * side * length + first, rate)
            store(table, (2 * side + 1) * length + first, rate * factor)
        gain = _travel(flow, k + 0.5, flow.forward, flow.forward_slope, kind)
        store(table, 4 * length + first, gain)


@formula
def rates_of(table: Floats, length: int, cell: int) -> tuple[float, float, float, float, float]:
    """UP, UP_SLOPE, DOWN, DOWN_SLOPE and GAIN."""
    up, up_slope = entry(table, cell), entry(table, length + cell)
    down, down_slope = entry(table, 2 * length + cell), entry(table, 3 * length + cell)
    return up, up_slope, down, down_slope, entry(table, 4 * length + cell)


@formula
def _travel(flow: Flow, face: Lanes, factor: float, slope: float, kind: int) -> Lanes:
    """factor · v' at a face, or its derivative. `slope` is the factor's, in B."""
    velocity = flow.lowest + face * flow.width
    rate = flow.push - flow.drag * velocity
    if kind == VALUES:
        return factor * rate
    return spread(factor) if kind == BY_PUSH else slope * rate - factor * velocity

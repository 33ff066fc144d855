"""From the forces on the grid to the rates of one window, as `flow` defines them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from herding.compiled.jit import inline
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Window
from herding.mean_field.flow import Flow, Rates, tabulate
from herding.model.points import Values


class Flows(NamedTuple):
    """Every spatial cell's `Flow`, and its A."""

    lowest: float
    width: float
    of_drag: Floats  # from `drag_terms`
    push: Floats
    points: int
    time: float
    most_courant: float
    diffusion: float


def drag_terms(drag: Values, time: float, width: float) -> Floats:
    """Return the five numbers of a `Flow` that depend on B: (5, n²), or (5, 1) for one number."""
    return (_terms if isinstance(drag, float) else _terms.__wrapped__)(drag, time, width)


@lru_cache(maxsize=4)
def _terms(drag: Values, time: float, width: float) -> Floats:
    signs = np.array([[1], [-1]])
    exponents = signs * time * drag
    # Of exprel, even at 0. For a drag far beyond the Courant limit, hyp1f1 would take for ever.
    slopes = signs * time / 2 * hyp1f1(2, 3, exponents.clip(-700, 700))
    return np.vstack([drag, time / width * exprel(exponents), time / width * slopes])


@inline
def window_rates(
    flows: Flows,
    cubic_drag: float | None,
    cell: int,
    own: Window,
    axis: int,
    kind: int,
    table: Floats,
) -> Rates:
    """Return the rates of a window's lines along an axis, or their derivative of that `kind`."""
    of_drag, at = flows.of_drag, np.uint64(cell if flows.of_drag.shape[1] > 1 else 0)
    lowest = flows.lowest + (own.left if axis else own.top) * flows.width
    push, drag = get_unchecked(flows.push, axis * flows.push.shape[1] + cell), of_drag[0, at]
    factors = of_drag[1, at], of_drag[2, at], of_drag[3, at], of_drag[4, at]
    flow = Flow(lowest, flows.width, push, drag, *factors, flows.diffusion)
    cells = own.columns if axis else own.rows
    across = flows.lowest + ((own.top if axis else own.left) + 0.5) * flows.width
    rates = Rates(flow, cells, kind, table, cubic_drag, flows.time, flows.most_courant, across)
    tabulate(rates)
    return rates

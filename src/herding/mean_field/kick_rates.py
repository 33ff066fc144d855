"""This module turns the forces on the grid into one window's rates, as `flow` defines them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import exprel, hyp1f1

from herding.compiled.jit import inline
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Window
from herding.mean_field.flow import Flow, Rates, tabulate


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

"""A kick along one velocity axis of a bundle of lines, and its transpose.

A bundle is `WIDTH` lines side by side in lanes, so the code reads as for one line. Face k lies
between cells k − 1 and k, and a flux is the mass that crosses it towards higher k.
"""

from typing import NamedTuple

from herding.compiled.jit import formula
from herding.compiled.lanes import WIDTH, Lanes, load, spread, store, where
from herding.machine.arrays import Floats


class Flow(NamedTuple):
    """The exact flow of v' = A − Bv over a time t, in velocity cells of width h."""

    lowest: float  # the velocity at the grid's first face
    width: float  # h
    drag: float  # B
    backward: float  # (exp(Bt) − 1)/(Bh): times v', how far what arrives at v has come
    forward: float  # (1 − exp(−Bt))/(Bh): times v', how far what starts at v will go
    backward_slope: float  # the derivatives of those two in B
    forward_slope: float


@formula
def _velocity(flow: Flow, face: float) -> float:
    """At a face of the grid. Cell k has its centre at the face k + 1/2."""
    return flow.lowest + face * flow.width


@formula
def rate(flow: Flow, push: float, face: float) -> float:
    """v' there."""
    return push - flow.drag * _velocity(flow, face)


@formula
def get(bundle: Floats, k: int) -> Lanes:
    return load(bundle, k * WIDTH)


@formula
def put(bundle: Floats, k: int, lanes: Lanes) -> None:
    store(bundle, k * WIDTH, lanes)


@formula
def _add(bundle: Floats, k: int, lanes: Lanes) -> None:
    put(bundle, k, get(bundle, k) + lanes)


@formula
def _ratio(above: Lanes, below: Lanes, allowed: Lanes) -> Lanes:
    """above / below where `allowed` > 0, and 0 elsewhere."""
    return where(allowed > 0, above / below, 0)


@formula
def _lax_wendroff(courant: float, far: Lanes, upwind: Lanes, downwind: Lanes) -> Lanes:
    """With van Leer's slope: the harmonic mean of two differences, and 0 at an extremum."""
    product = (upwind - far) * (downwind - upwind)
    half_slope = _ratio(product, downwind - far, product)
    return courant * (upwind + (1 - abs(courant)) * half_slope)


@formula
def _lax_wendroff_derivatives(
    courant: float, far: Lanes, upwind: Lanes, downwind: Lanes
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """In the order of the arguments."""
    behind, ahead = upwind - far, downwind - upwind
    weight = _ratio(ahead, downwind - far, behind * ahead)
    rest = where(behind * ahead > 0, 1 - weight, 0)
    by_slope = courant * (1 - abs(courant))
    by_behind, by_ahead = by_slope * weight * weight, by_slope * rest * rest
    by_courant = upwind + (1 - 2 * abs(courant)) * behind * weight
    return by_courant, -by_behind, courant + by_behind - by_ahead, by_ahead


@formula
def _stencil(courant: float, face: int, cells: int) -> tuple[int, int, int]:
    """The far, upwind and downwind cells of a face. A line's end cells count as repeated."""
    if courant > 0:
        return max(face - 2, 0), face - 1, face
    return min(face + 1, cells - 1), face, face - 1


@formula
def _limited_fluxes(
    f: Floats, cells: int, first: int, push: float, flow: Flow, fluxes: Floats
) -> tuple[Lanes, Lanes]:
    """Fill in the Lax–Wendroff fluxes. Returns each line's share to top them up, and its Σ|f|.

    The sum of a line's fluxes is the momentum that it gains. The limiter passes on too little,
    and none once friction has gathered the line into one cell: the crowd would stop answering
    the dogs. So a share of every cell's |f| moves up one cell as well, or down if the share is
    negative. `first` is the grid's number for cell 0.
    """
    missing = size = spread(0)
    for k in range(cells):
        missing = missing + flow.forward * rate(flow, push, first + k + 0.5) * get(f, k)
        size = size + abs(get(f, k))
        if k > 0:
            courant = flow.backward * rate(flow, push, first + k)
            far, up, down = _stencil(courant, k, cells)
            flux = _lax_wendroff(courant, get(f, far), get(f, up), get(f, down))
            put(fluxes, k, flux)
            missing = missing - flux
    return _ratio(missing, size, size), size


@formula
def kick_bundle(f: Floats, cells: int, first: int, push: float, flow: Flow, fluxes: Floats) -> None:
    """Kick `f` in place. `fluxes` is room to work in."""
    share, _ = _limited_fluxes(f, cells, first, push, flow, fluxes)
    below, inflow = get(f, 0), spread(0)
    for k in range(1, cells):
        above = get(f, k)
        flux = get(fluxes, k) + share * abs(where(share > 0, below, above))
        put(f, k - 1, below + (inflow - flux))
        below, inflow = above, flux
    put(f, cells - 1, below + inflow)


@formula
def pull_back_bundle(
    f: Floats,
    cells: int,
    first: int,
    push: float,
    flow: Flow,
    by_flux: Floats,
    g: Floats,
    in_f: bool,
) -> tuple[Lanes, Lanes]:
    """`kick_bundle` transposed: each line's derivatives in A and B; if `in_f`, also on `g`."""
    share, size = _limited_fluxes(f, cells, first, push, flow, by_flux)
    by_share = spread(0)
    put(by_flux, 0, spread(0))
    put(by_flux, cells, spread(0))
    for k in range(1, cells):
        put(by_flux, k, get(g, k) - get(g, k - 1))
        by_share = by_share + get(by_flux, k) * abs(where(share > 0, get(f, k - 1), get(f, k)))
    by_missing = _ratio(by_share, size, size)

    # A and B act through `forward` and `backward` times v', which is linear in v. So the sums
    # of those products' derivatives, and of the same times v, give both gradients.
    by_gains = by_gains_v = by_courants = by_courants_v = spread(0)
    for k in range(cells):
        if in_f:
            gain = flow.forward * rate(flow, push, first + k + 0.5)
            by_size = share * (where(share > 0, get(by_flux, k + 1), get(by_flux, k)) - by_missing)
            _add(g, k, gain * by_missing + where(get(f, k) >= 0, by_size, -by_size))
        by_gains = by_gains + get(f, k)
        by_gains_v = by_gains_v + get(f, k) * _velocity(flow, first + k + 0.5)
    by_gains, by_gains_v = by_missing * by_gains, by_missing * by_gains_v

    for k in range(1, cells):
        courant = flow.backward * rate(flow, push, first + k)
        far, up, down = _stencil(courant, k, cells)
        by_courant, by_far, by_up, by_down = _lax_wendroff_derivatives(
            courant, get(f, far), get(f, up), get(f, down)
        )
        by_limited = get(by_flux, k) - by_missing
        by_courants = by_courants + by_limited * by_courant
        by_courants_v = by_courants_v + by_limited * by_courant * _velocity(flow, first + k)
        if in_f:
            _add(g, far, by_limited * by_far)
            _add(g, up, by_limited * by_up)
            _add(g, down, by_limited * by_down)

    by_drag = flow.forward_slope * (push * by_gains - flow.drag * by_gains_v)
    by_drag = by_drag + flow.backward_slope * (push * by_courants - flow.drag * by_courants_v)
    by_drag = by_drag - flow.forward * by_gains_v - flow.backward * by_courants_v
    return flow.forward * by_gains + flow.backward * by_courants, by_drag

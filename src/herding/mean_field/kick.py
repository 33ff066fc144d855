"""The kick  ∂f/∂t + ∇ᵥ·((A(x) − αv) f) = 0  by finite volumes: along vx, then along vy.

Windows keep their shape and nothing crosses their rims, so they need the margin that `Refit`
leaves.
"""

import numpy as np
from scipy.special import exprel

from herding.arrays import Floats
from herding.compiled.jit import kernel, routine
from herding.compiled.team import Team
from herding.mean_field.distribution import Distribution, is_empty, stored, window, zeros_like
from herding.mean_field.fluxes import (
    Flow,
    lax_wendroff_derivatives,
    limited_fluxes,
    rate,
    stencil,
    top_up,
)
from herding.mean_field.grid import Grid


class Kick:
    """A kick that lasts `time`. Accelerations A have the shape (2, n²)."""

    def __init__(self, team: Team, grid: Grid, friction: float, time: float) -> None:
        self._team, self._faces = team, grid.velocity_edges
        h = grid.velocity_width
        backward, forward = time / h * exprel([friction * time, -friction * time])
        self._flow = Flow(self._faces[0], h, friction, backward, forward)

    def __call__(self, f: Distribution, acceleration: Floats) -> Distribution:
        after = zeros_like(f)
        self._team.share(_kick, f.offsets, f, acceleration, self._flow, after)
        return after

    def pull_back(
        self, f: Distribution, acceleration: Floats, g: Distribution
    ) -> tuple[Distribution, Floats]:
        """The gradients of Σ g · kick(f, A) in f and in A."""
        by_f, by_acceleration = zeros_like(f), np.zeros_like(acceleration)
        self._team.share(
            _pull_back, f.offsets, f, acceleration, self._flow, g, by_f, by_acceleration
        )
        return by_f, by_acceleration

    def courant(self, f: Distribution, acceleration: Floats) -> float:
        """The most cells that mass travels, across any face inside a window."""
        cells = stored(f)
        outermost = self._faces[f.windows[cells] + np.array([1, -1, 1, -1])]
        rates = acceleration.T[cells].repeat(2, axis=1) - self._flow.friction * outermost
        return float(self._flow.backward * np.abs(rates).max())


@kernel
def _kick(
    start: int, stop: int, f: Distribution, acceleration: Floats, flow: Flow, after: Distribution
) -> None:
    for cell in range(start, stop):
        if is_empty(f, cell):
            continue
        block, a0, b0 = window(f, cell)
        between = np.empty(block.shape[::-1])
        _sweep(block, a0, acceleration[0, cell], flow, between)
        _sweep(between, b0, acceleration[1, cell], flow, window(after, cell)[0])


@routine
def _sweep(f: Floats, first: int, acceleration: float, flow: Flow, turned: Floats) -> None:
    """Kick along axis 0. The result is written transposed, so two sweeps do both axes."""
    fluxes, shares, _ = limited_fluxes(f, first, acceleration, flow)
    cells, lines = f.shape
    for k in range(1, cells):
        for line in range(lines):
            fluxes[k, line] += top_up(shares[line], f[k - 1, line], f[k, line])
    for line in range(lines):
        for k in range(cells):
            turned[line, k] = f[k, line] + (fluxes[k, line] - fluxes[k + 1, line])


@kernel
def _pull_back(
    start: int,
    stop: int,
    f: Distribution,
    acceleration: Floats,
    flow: Flow,
    g: Distribution,
    by_f: Distribution,
    by_acceleration: Floats,
) -> None:
    for cell in range(start, stop):
        if is_empty(f, cell):
            continue
        block, a0, b0 = window(f, cell)
        along_x, along_y = acceleration[0, cell], acceleration[1, cell]
        between, by_between = np.empty(block.shape[::-1]), np.empty(block.shape[::-1])
        _sweep(block, a0, along_x, flow, between)
        by_acceleration[1, cell] = _pull_back_sweep(
            between, b0, along_y, flow, window(g, cell)[0], by_between
        )
        by_acceleration[0, cell] = _pull_back_sweep(
            block, a0, along_x, flow, by_between, window(by_f, cell)[0]
        )


@routine
def _pull_back_sweep(
    f: Floats, first: int, acceleration: float, flow: Flow, by_turned: Floats, by_f: Floats
) -> float:
    """`_sweep` transposed, last line first. Fills `by_f`; returns the derivative in A."""
    _, shares, sizes = limited_fluxes(f, first, acceleration, flow)
    cells, lines = f.shape
    for k in range(cells):
        for line in range(lines):
            by_f[k, line] = by_turned[line, k]

    by_flux, by_missing = np.zeros((cells + 1, lines)), np.zeros(lines)
    for k in range(1, cells):
        for line in range(lines):
            by_flux[k, line] = by_f[k, line] - by_f[k - 1, line]
            below, above = f[k - 1, line], f[k, line]
            by_missing[line] += by_flux[k, line] * abs(below if shares[line] > 0 else above)
    for line in range(lines):
        by_missing[line] = by_missing[line] / sizes[line] if sizes[line] > 0 else 0.0

    by_acceleration = 0.0
    for k in range(cells):
        gain = flow.forward * rate(flow, acceleration, first + k + 0.5)
        for line in range(lines):
            below, above = by_flux[k, line], by_flux[k + 1, line]
            by_size = shares[line] * ((above if shares[line] > 0 else below) - by_missing[line])
            by_f[k, line] += gain * by_missing[line] + (by_size if f[k, line] >= 0 else -by_size)
            by_acceleration += flow.forward * by_missing[line] * f[k, line]

    terms = np.empty((3, lines))
    for k in range(1, cells):
        courant = flow.backward * rate(flow, acceleration, first + k)
        rows = far, up, down = stencil(courant, k, cells)
        for line in range(lines):
            by_courant, by_far, by_up, by_down = lax_wendroff_derivatives(
                courant, f[far, line], f[up, line], f[down, line]
            )
            by_limited = by_flux[k, line] - by_missing[line]
            by_acceleration += flow.backward * by_limited * by_courant
            terms[0, line] = by_limited * by_far
            terms[1, line] = by_limited * by_up
            terms[2, line] = by_limited * by_down
        for term, row in enumerate(rows):  # apart, as two of the rows can be the same one
            for line in range(lines):
                by_f[row, line] += terms[term, line]
    return by_acceleration

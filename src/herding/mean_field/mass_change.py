"""This module finds how the drift will change the spatial masses, without drifting f.

A cost sees only those masses. So this is all that a trial control needs of the drift. The kick
calls `fill_transfers` on each window as it finishes it.
"""

import math
from typing import NamedTuple

import numpy as np

from herding._compiled.jit import inline, kernel, routine
from herding._compiled.lanes import WIDTH, Lanes, broadcast, counting_from, load, store, where
from herding.mean_field.distribution import Window, padded
from herding.mean_field.drift import REACH, Drift
from herding.utils.arrays import Floats, Integers

_STENCIL_SIZE = 2 * REACH + 1


class Shares(NamedTuple):
    """The shares of a cell's mass that the drift moves to each of its neighbours."""

    kinds: Integers  # (n², 6): the kind in y of the cell at each offset in x, then the kind in x
    in_x: Floats  # (kind, vx, offset), with zeros for the spare lanes
    in_y: Floats  # (kind, vy, offset)


NO_SHARES = Shares(
    np.empty((0, _STENCIL_SIZE + 1), np.int64), np.empty((0, 0, 0)), np.empty((0, 0, 0))
)


def shares_of(drift: Drift) -> Shares:
    """Return the drift's shares, laid out for `fill_transfers`."""
    in_x, in_y = drift.shares.swapaxes(2, 3)
    n = math.isqrt(drift.kinds.shape[1])
    targets = np.arange(n * n)[:, None] + n * np.arange(-REACH, REACH + 1)
    kinds = np.column_stack([drift.kinds[1].take(targets, mode="clip"), drift.kinds[0]])
    padding = [(0, 0), (0, 0), (0, WIDTH - _STENCIL_SIZE)]
    return Shares(kinds, np.pad(in_x, padding).copy(), in_y.copy())


class MassChange:
    """The mass that the drift transfers between spatial cells, and some of its derivatives.

    `offsets` are those of the distribution. `transfers` has `count` arrays for `fill_transfers` to
    fill, by cell, offset in y and offset in x. The first has the masses, and the others their
    derivatives.
    """

    def __init__(self, offsets: Integers, count: int) -> None:
        self._offsets, self._points = offsets, math.isqrt(len(offsets) - 1)
        self.transfers = np.empty((count, self._points**2, _STENCIL_SIZE, WIDTH))
        # Offsets beyond a wall have no share. A margin of cells spares the kernels a check.
        self._margin = REACH * (self._points + 1)

    def gains(self) -> Floats:
        """Return the mass that each cell gains, (n²,). Summing only what moves avoids round-off."""
        gains = np.zeros(self._points**2 + 2 * self._margin)
        _scatter(self._offsets, self.transfers[0], self._points, gains)
        return gains[self._margin : -self._margin]

    def pull_back(self, weights: Floats) -> Floats:
        """Return each derivative of  weights · gains,  for each cell: (count − 1, n²)."""
        wide = np.zeros(len(weights) + 2 * self._margin)
        wide[self._margin : -self._margin] = weights
        gradients = np.zeros((len(self.transfers) - 1, len(weights)))
        for derivative, gradient in zip(self.transfers[1:], gradients, strict=True):
            _scatter_transpose(self._offsets, derivative, self._points, wide, gradient)
        return gradients


@inline
def transfer_scratch_size(points: int) -> int:
    """Return the size of the scratch array of `fill_transfers`, for `points` cells along vx."""
    return _STENCIL_SIZE * padded(points)


@routine
def fill_transfers(
    strips: Floats, window: Window, cell: int, shares: Shares, rows: Floats, transfers: Floats
) -> None:
    """Write to `transfers` the mass that the drift moves from a cell by each offset in x and y.

    `strips` has the cell's window as a kick along vy leaves it. Each row of the window is summed
    over vy into the scratch array `rows`, and then those sums over vx. Only near a fence do the
    shares in y depend on the offset in x, and then the sums are redone from that offset on.
    """
    kinds, speeds, length = shares.kinds[np.uint64(cell)], shares.in_x.shape[1], padded(window.rows)
    for offset in range(_STENCIL_SIZE):
        if offset and kinds[offset] == kinds[offset - 1]:
            continue
        for a in range(0, window.rows, WIDTH):
            sums, first = _zero_sums(), (kinds[offset] * speeds + window.left) * _STENCIL_SIZE
            for b in range(window.columns):
                mass = load(strips, a * padded(window.columns) + b * WIDTH)
                sums = _multiply_add(sums, mass, shares.in_y, first + b * _STENCIL_SIZE, 1)
            for m in range(_STENCIL_SIZE):
                store(rows, m * length + a, sums[m])
        sums = _zero_sums()
        for a in range(window.rows):
            in_x = load(shares.in_x, (kinds[_STENCIL_SIZE] * speeds + window.top + a) * WIDTH)
            sums = _multiply_add(sums, in_x, rows, a, length)
        for m in range(_STENCIL_SIZE):
            at = (cell * _STENCIL_SIZE + m) * WIDTH
            earlier = load(transfers, at) if offset else broadcast(0)
            store(transfers, at, where(counting_from(0) >= offset, sums[m], earlier))


@inline
def _zero_sums() -> tuple[Lanes, ...]:
    """Return five lanes of zeros, one sum for each offset."""
    return broadcast(0), broadcast(0), broadcast(0), broadcast(0), broadcast(0)


@inline
def _multiply_add(
    sums: tuple[Lanes, ...], lanes: Lanes, by: Floats, at: int, stride: int
) -> tuple[Lanes, ...]:
    """Return  sums[k] + lanes · by[at + k · stride]  for each of the five k."""
    return (
        sums[0] + lanes * by.flat[at],
        sums[1] + lanes * by.flat[at + stride],
        sums[2] + lanes * by.flat[at + 2 * stride],
        sums[3] + lanes * by.flat[at + 3 * stride],
        sums[4] + lanes * by.flat[at + 4 * stride],
    )


@kernel
def _scatter(f_offsets: Integers, transfers: Floats, n: int, gains: Floats) -> None:
    """Add each transfer to its target's element of `gains`, and subtract it from its source's.

    `gains` has the margin, so the k-th offset in x and the m-th in y lead to index cell + kn + m.
    """
    for cell in range(n * n):
        if f_offsets[cell + 1] > f_offsets[cell]:
            lost = 0.0
            for k in range(_STENCIL_SIZE):
                for m in range(_STENCIL_SIZE):
                    if k != REACH or m != REACH:
                        mass = transfers.flat[(cell * _STENCIL_SIZE + m) * WIDTH + k]
                        gains.flat[cell + k * n + m] += mass
                        lost += mass
            gains.flat[cell + REACH * (n + 1)] += -lost


@kernel
def _scatter_transpose(
    f_offsets: Integers, transfers: Floats, n: int, weights: Floats, parts: Floats
) -> None:
    """Write to `parts` what each cell's transfers add to  weights · gains.

    This is the transpose of `_scatter`, so `weights` has the margin.
    """
    for cell in range(n * n):
        if f_offsets[cell + 1] > f_offsets[cell]:
            at_source, part = weights.flat[cell + REACH * (n + 1)], 0.0
            for k in range(_STENCIL_SIZE):
                for m in range(_STENCIL_SIZE):
                    rise = weights.flat[cell + k * n + m] - at_source
                    part += rise * transfers.flat[(cell * _STENCIL_SIZE + m) * WIDTH + k]
            parts[cell] = part

"""What the drift will do to the spatial masses, found without drifting f; and the transpose.

A cost sees only those masses. So this is all that a trial control needs of the drift, and it
reads f once where the drift would write it twice.
"""

import math
from typing import NamedTuple

import numpy as np

from herding.compiled.entries import entry, set_entry
from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, Lanes, load, spread, store
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers
from herding.mean_field.distribution import (
    Distribution,
    blank_like,
    load_cells,
    store_cells,
    window,
)
from herding.mean_field.drift import REACH, Drift
from herding.mean_field.sheets import padded

_HOPS = 2 * REACH + 1


class _Shares(NamedTuple):
    """The drift's."""

    points: int
    kinds: Integers  # (n², 6)
    in_x: Floats  # (kind, hop, a)
    in_y: Floats  # (kind, hop, b), and zeros for spare lanes
    by_lanes: Floats  # those again, with the hops side by side: (kind, b, hop)


class Inflow:
    def __init__(self, team: Team, drift: Drift) -> None:
        (in_x, in_y), n = drift.shares, math.isqrt(drift.kinds.shape[1])
        # For each cell, its kind in x; and that in y of the cell that each hop in x leads to.
        hops = np.arange(n * n)[:, None] + n * np.arange(-REACH, REACH + 1)
        kinds = np.column_stack([drift.kinds[1].take(hops, mode="clip"), drift.kinds[0]])
        by_lanes = np.pad(in_y.swapaxes(1, 2), [(0, 0), (0, 0), (0, WIDTH - _HOPS)]).copy()
        self._team = team
        self._shares = _Shares(n, kinds, in_x, np.pad(in_y, [(0, 0), (0, 0), (0, WIDTH)]), by_lanes)

    def __call__(self, f: Distribution) -> Floats:
        """The mass that each spatial cell gains, (n²,). Adding only what moves keeps digits."""
        handed = np.empty((len(f.windows), _HOPS, WIDTH))  # by the hops in x and y
        self._team.share(_hand_out, f.offsets, f, self._shares, handed)
        _settle(f, handed, self._shares.points, gains := np.zeros(len(f.windows)))
        return gains

    def pull_back(self, f: Distribution, weights: Floats) -> Distribution:
        """The gradient of weights · gains in f."""
        self._team.share(_weigh, f.offsets, self._shares, weights, g := blank_like(f))
        return g


@formula
def _reached(cell: int, n: int, k: int, m: int) -> int:
    """By the hops k and m. Those beyond a wall have no share, so any cell will do for them."""
    return min(max(cell + (k - REACH) * n + m - REACH, 0), n * n - 1)


@kernel
def _hand_out(start: int, stop: int, f: Distribution, shares: _Shares, handed: Floats) -> None:
    """Sum each window's rows, and then its columns. Each hop in x has a register of its own."""
    in_x, speeds = shares.in_x, shares.in_x.shape[2]
    length = speeds + WIDTH
    columns = room(_HOPS * length)
    for cell in range(start, stop):
        own = window(f, cell)
        if not own.rows:
            continue
        i = shares.kinds[np.uint64(cell), _HOPS]
        for b in range(0, own.columns, WIDTH):
            sums = _none()
            for a in range(own.rows):
                mass = load_cells(f.values, own.start + a * own.columns + b, 0, own.columns - b)
                sums = _added(sums, mass, in_x, i * _HOPS * speeds + own.top + a, speeds)
            for k in range(_HOPS):
                store(columns, k * length + b, sums[k])
        sums, starts = _none(), _in_y(shares, cell, speeds * WIDTH)
        for b in range(own.columns):
            at = (own.left + b) * WIDTH
            sums = _added_each(sums, shares.by_lanes, starts, at, columns, b, length)
        for k in range(_HOPS):
            store(handed, (cell * _HOPS + k) * WIDTH, sums[k])


@formula
def _none() -> tuple[Lanes, ...]:
    return spread(0), spread(0), spread(0), spread(0), spread(0)


@formula
def _added(
    sums: tuple[Lanes, ...], lanes: Lanes, by: Floats, at: int, stride: int
) -> tuple[Lanes, ...]:
    """sums[k] + lanes · by[at + k · stride]."""
    return (
        sums[0] + lanes * entry(by, at),
        sums[1] + lanes * entry(by, at + stride),
        sums[2] + lanes * entry(by, at + 2 * stride),
        sums[3] + lanes * entry(by, at + 3 * stride),
        sums[4] + lanes * entry(by, at + 4 * stride),
    )


@formula
def _added_each(
    sums: tuple[Lanes, ...],
    table: Floats,
    starts: tuple[int, ...],
    within: int,
    by: Floats,
    at: int,
    stride: int,
) -> tuple[Lanes, ...]:
    """Likewise, but each has lanes of its own: the table's at starts[k] + within."""
    return (
        sums[0] + load(table, starts[0] + within) * entry(by, at),
        sums[1] + load(table, starts[1] + within) * entry(by, at + stride),
        sums[2] + load(table, starts[2] + within) * entry(by, at + 2 * stride),
        sums[3] + load(table, starts[3] + within) * entry(by, at + 3 * stride),
        sums[4] + load(table, starts[4] + within) * entry(by, at + 4 * stride),
    )


@formula
def _in_y(shares: _Shares, cell: int, size: int) -> tuple[int, ...]:
    """After each hop in x, where the shares in y start, if each kind has so many."""
    kinds = shares.kinds[np.uint64(cell)]
    return kinds[0] * size, kinds[1] * size, kinds[2] * size, kinds[3] * size, kinds[4] * size


@kernel
def _settle(f: Distribution, handed: Floats, n: int, gains: Floats) -> None:
    for cell in range(n * n):
        if window(f, cell).rows:
            handed[cell, REACH, REACH], lost = 0, 0.0
            for k in range(_HOPS):
                for m in range(_HOPS):
                    gains[np.uint64(_reached(cell, n, k, m))] += handed[cell, k, m]
                    lost += handed[cell, k, m]
            gains[cell] -= lost


@kernel
def _weigh(start: int, stop: int, shares: _Shares, weights: Floats, g: Distribution) -> None:
    n, speeds, length = shares.points, shares.in_x.shape[2], shares.in_y.shape[2]
    rises, end = room(_HOPS * _HOPS), g.offsets[stop]
    for cell in range(start, stop):
        own = window(g, cell)
        if not own.rows:
            continue
        i, starts = shares.kinds[np.uint64(cell), _HOPS], _in_y(shares, cell, _HOPS * length)
        for k in range(_HOPS):
            for m in range(_HOPS):
                rise = entry(weights, _reached(cell, n, k, m)) - entry(weights, cell)
                set_entry(rises, k * _HOPS + m, rise)
        for b in range(padded(own.columns) - WIDTH, -1, -WIDTH):
            sums = _none()
            for m in range(_HOPS):
                at = m * length + own.left + b
                sums = _added_each(sums, shares.in_y, starts, at, rises, m, _HOPS)
            for a in range(own.rows):
                value, at = spread(0), own.start + a * own.columns + b
                for k in range(_HOPS):
                    share = entry(shares.in_x, (i * _HOPS + k) * speeds + own.top + a)
                    value = value + sums[k] * share
                store_cells(g.values, at, end, value)

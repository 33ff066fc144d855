"""What the drift will do to the spatial masses, found without drifting f.

A cost sees only those masses. So this is all that a trial control needs of the drift, and it
only reads f.
"""

import math
from typing import NamedTuple

import numpy as np

from herding.compiled.entries import add_to_entry, entry
from herding.compiled.jit import formula, kernel, routine
from herding.compiled.lanes import WIDTH, Lanes, load, load_part, spread, store, total
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers
from herding.mean_field.distribution import Distribution, Window, load_cells, window
from herding.mean_field.drift import REACH, Drift

_HOPS = 2 * REACH + 1


class Shares(NamedTuple):
    """The shares of a cell's mass that the drift moves to each of its neighbours."""

    kinds: Integers  # (n², 6): a cell's kind in y after each hop in x, and its own kind in x
    in_x: Floats  # (kind, hop, vx)
    in_y: Floats  # (kind, vy, hop), with zeros for the spare lanes


class Inflow:
    def __init__(self, team: Team, drift: Drift) -> None:
        (in_x, in_y), n = drift.shares, math.isqrt(drift.kinds.shape[1])
        hops = np.arange(n * n)[:, None] + n * np.arange(-REACH, REACH + 1)
        kinds = np.column_stack([drift.kinds[1].take(hops, mode="clip"), drift.kinds[0]])
        by_lanes = np.pad(in_y.swapaxes(1, 2), [(0, 0), (0, 0), (0, WIDTH - _HOPS)]).copy()
        self._team, self._points, self.shares = team, n, Shares(kinds, in_x, by_lanes)
        # Hops beyond a wall have no share. A margin of cells spares the kernels a check for them.
        self._margin = REACH * (n + 1)

    def __call__(self, f: Distribution) -> Floats:
        """Return the mass that each spatial cell gains, (n²,)."""
        (handed,) = self.blank(1)
        self._team.share(_hand_out_all, f.offsets, f, self.shares, handed)
        return self.gains(f, handed)

    def blank(self, count: int) -> Floats:
        """Return so many arrays for `hand_out` to fill: by the cell, the hop in x and that in y."""
        return np.empty((count, self._points**2, _HOPS, WIDTH))

    def gains(self, f: Distribution, handed: Floats) -> Floats:
        """Return the mass that each cell gains, (n²,). Adding only what moves keeps digits."""
        gains = np.zeros(len(f.windows) + 2 * self._margin)
        _settle(f.offsets, handed, self._points, gains)
        return gains[self._margin : -self._margin]

    def weigh(self, f: Distribution, handed: Floats, weights: Floats) -> Floats:
        """Return what each cell adds to  weights · gains  by what it hands out, (n²,)."""
        wide, parts = np.zeros(len(f.windows) + 2 * self._margin), np.zeros(len(f.windows))
        wide[self._margin : -self._margin] = weights
        _weigh(f.offsets, handed, self._points, wide, parts)
        return parts


@kernel
def _hand_out_all(start: int, stop: int, f: Distribution, shares: Shares, handed: Floats) -> None:
    sums = room(hand_out_room(shares))
    for cell in range(start, stop):
        own = window(f, cell)
        if own.rows:
            hand_out(f.values, own.start, own.columns, own, cell, shares, sums, handed)


@formula
def hand_out_room(shares: Shares) -> int:
    """Return the size of the array that `hand_out` works in."""
    return int(_HOPS * (shares.in_x.shape[2] + WIDTH))


@routine
def hand_out(
    values: Floats,
    start: int,
    stride: int,
    own: Window,
    cell: int,
    shares: Shares,
    columns: Floats,
    handed: Floats,
) -> None:
    """Fill in the mass that a cell hands out by each hop. Its rows lie `stride` apart in `values`.

    It sums the window's rows, and then its columns. Each hop in x has a register of its own.
    """
    in_x, speeds = shares.in_x, shares.in_x.shape[2]
    length, kind = speeds + WIDTH, shares.kinds[np.uint64(cell), _HOPS]
    for b in range(0, own.columns, WIDTH):
        sums = _none()
        for a in range(own.rows):
            mass = load_cells(values, start + a * stride + b, 0, own.columns - b)
            sums = _added(sums, mass, in_x, kind * _HOPS * speeds + own.top + a, speeds)
        for k in range(_HOPS):
            store(columns, k * length + b, sums[k])
    sums, starts = _none(), _in_y(shares, cell, speeds * WIDTH)
    for b in range(own.columns):
        sums = _added_each(sums, shares.in_y, starts, (own.left + b) * WIDTH, columns, b, length)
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
def _in_y(shares: Shares, cell: int, size: int) -> tuple[int, ...]:
    """After each hop in x, where the shares in y start, if each kind has so many."""
    kinds = shares.kinds[np.uint64(cell)]
    return kinds[0] * size, kinds[1] * size, kinds[2] * size, kinds[3] * size, kinds[4] * size


@kernel
def _settle(offsets: Integers, handed: Floats, n: int, gains: Floats) -> None:
    """`gains` has the margin, so the hops k and m lead from a cell to its entry cell + kn + m."""
    for cell in range(n * n):
        if offsets[cell + 1] > offsets[cell]:
            lost = 0.0
            for k in range(_HOPS):
                for m in range(_HOPS):
                    if k != REACH or m != REACH:
                        mass = entry(handed, (cell * _HOPS + k) * WIDTH + m)
                        add_to_entry(gains, cell + k * n + m, mass)
                        lost += mass
            add_to_entry(gains, cell + REACH * (n + 1), -lost)


@kernel
def _weigh(offsets: Integers, handed: Floats, n: int, weights: Floats, parts: Floats) -> None:
    """`weights` has the margin, as in `_settle`."""
    for cell in range(n * n):
        if offsets[cell + 1] > offsets[cell]:
            own, part = entry(weights, cell + REACH * (n + 1)), spread(0)
            for k in range(_HOPS):
                rises = load_part(weights, cell + k * n, 0, _HOPS) - own
                part = part + rises * load(handed, (cell * _HOPS + k) * WIDTH)
            parts[cell] = total(part)

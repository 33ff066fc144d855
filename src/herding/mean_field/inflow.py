"""What the drift will do to the spatial masses, found without drifting f; and the transpose.

A cost sees only those masses. So this is all that a trial control needs of the drift, and it
reads f once where the drift would write it twice.
"""

import numpy as np

from herding.compiled.entries import entry, set_entry
from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, Lanes, load, load_part, spread, store
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.mean_field.distribution import (
    Distribution,
    blank_like,
    load_cells,
    store_cells,
    window,
)
from herding.mean_field.drift import REACH
from herding.mean_field.sheets import padded

_HOPS = 2 * REACH + 1


class Inflow:
    def __init__(self, team: Team, shares: Floats) -> None:
        """`shares` are the drift's, (axis, i, hop, a)."""
        self._team, self._shares = team, shares
        # Those in y again, with the hops side by side in lanes: (j, b, hop).
        self._in_y = np.pad(shares[1].swapaxes(1, 2), [(0, 0), (0, 0), (0, WIDTH - _HOPS)]).copy()

    def __call__(self, f: Distribution) -> Floats:
        """The mass that each spatial cell gains, (n²,). Adding only what moves keeps digits."""
        handed = np.empty((len(f.windows), _HOPS, WIDTH))  # by the hops in x and y
        self._team.share(_hand_out, f.offsets, f, self._shares[0], self._in_y, handed)
        _settle(f, handed, len(self._in_y), gains := np.zeros(len(f.windows)))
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
def _hand_out(
    start: int, stop: int, f: Distribution, in_x: Floats, in_y: Floats, handed: Floats
) -> None:
    """Sum each window's rows, and then its columns. Each hop in x has a register of its own."""
    n, _, speeds = in_x.shape
    length = speeds + WIDTH
    columns = room(_HOPS * length)
    for cell in range(start, stop):
        own = window(f, cell)
        if not own.rows:
            continue
        i, j = divmod(cell, n)
        for b in range(0, own.columns, WIDTH):
            sums = _none()
            for a in range(own.rows):
                mass = load_cells(f.values, own.start + a * own.columns + b, 0, own.columns - b)
                sums = _added(sums, mass, in_x, i * _HOPS * speeds + own.top + a, speeds)
            for k in range(_HOPS):
                store(columns, k * length + b, sums[k])
        sums = _none()
        for b in range(own.columns):
            sums = _added(sums, load(in_y, (j * speeds + own.left + b) * WIDTH), columns, b, length)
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
def _weigh(start: int, stop: int, shares: Floats, weights: Floats, g: Distribution) -> None:
    _, n, _, speeds = shares.shape
    rises, end = room(_HOPS * _HOPS), g.offsets[stop]
    for cell in range(start, stop):
        own = window(g, cell)
        if not own.rows:
            continue
        i, j = divmod(cell, n)
        for k in range(_HOPS):
            for m in range(_HOPS):
                rise = entry(weights, _reached(cell, n, k, m)) - entry(weights, cell)
                set_entry(rises, k * _HOPS + m, rise)
        for b in range(padded(own.columns) - WIDTH, -1, -WIDTH):
            sums = _none()
            for m in range(_HOPS):
                at = ((n + j) * _HOPS + m) * speeds + own.left + b
                sums = _added(sums, load_part(shares, at, 0, own.columns - b), rises, m, _HOPS)
            for a in range(own.rows):
                value, at = spread(0), own.start + a * own.columns + b
                for k in range(_HOPS):
                    value = value + sums[k] * entry(shares, (i * _HOPS + k) * speeds + own.top + a)
                store_cells(g.values, at, end, value)

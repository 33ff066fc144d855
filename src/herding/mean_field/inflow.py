"""What the drift will do to the spatial masses, found without drifting f; and the transpose.

A cost sees only those masses. So this is all that a trial control needs of the drift, and it
reads f once where the drift would write it twice.
"""

import numpy as np

from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, Lanes, load, load_part, spread, store, store_part
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.mean_field.distribution import Distribution, blank_like, window
from herding.mean_field.drift import REACH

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
        return _settle(f, handed, len(self._in_y))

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
    n = len(in_x)
    columns = np.empty((_HOPS, n + WIDTH))
    for cell in range(start, stop):
        own = window(f, cell)
        if not own.rows:
            continue
        i, j = divmod(cell, n)
        for b in range(0, own.columns, WIDTH):
            s0 = s1 = s2 = s3 = s4 = spread(0)
            for a in range(own.rows):
                mass = load_part(f.values, own.start + a * own.columns + b, 0, own.columns - b)
                s0, s1, s2, s3, s4 = _added(s0, s1, s2, s3, s4, mass, in_x[i], own.top + a)
            for k, sums in enumerate((s0, s1, s2, s3, s4)):
                store(columns, k * (n + WIDTH) + b, sums)
        s0 = s1 = s2 = s3 = s4 = spread(0)
        for b in range(own.columns):
            shares = load(in_y, (j * n + own.left + b) * WIDTH)
            s0, s1, s2, s3, s4 = _added(s0, s1, s2, s3, s4, shares, columns, b)
        for k, sums in enumerate((s0, s1, s2, s3, s4)):
            store(handed, (cell * _HOPS + k) * WIDTH, sums)


@formula
def _added(
    s0: Lanes, s1: Lanes, s2: Lanes, s3: Lanes, s4: Lanes, lanes: Lanes, by: Floats, column: int
) -> tuple[Lanes, ...]:
    """s_k + lanes · by[k, column]."""
    at = np.uint64(column)  # unsigned, so that no index is checked for wrapping round
    s0, s1, s2 = s0 + lanes * by[0, at], s1 + lanes * by[1, at], s2 + lanes * by[2, at]
    return s0, s1, s2, s3 + lanes * by[3, at], s4 + lanes * by[4, at]


@kernel
def _settle(f: Distribution, handed: Floats, n: int) -> Floats:
    gains = np.zeros(n * n)
    for cell in range(n * n):
        if window(f, cell).rows:
            handed[cell, REACH, REACH], lost = 0, 0.0
            for k in range(_HOPS):
                for m in range(_HOPS):
                    gains[np.uint64(_reached(cell, n, k, m))] += handed[cell, k, m]
                    lost += handed[cell, k, m]
            gains[cell] -= lost
    return gains


@kernel
def _weigh(start: int, stop: int, shares: Floats, weights: Floats, g: Distribution) -> None:
    n = shares.shape[1]
    for cell in range(start, stop):
        own = window(g, cell)
        for b in range(0, own.columns, WIDTH):
            (i, j), count = divmod(cell, n), own.columns - b
            s0 = s1 = s2 = s3 = s4 = spread(0)
            for m in range(_HOPS):
                share = load_part(shares, ((n + j) * _HOPS + m) * n + own.left + b, 0, count)
                s0 = s0 + share * _rise(weights, cell, n, 0, m)
                s1 = s1 + share * _rise(weights, cell, n, 1, m)
                s2 = s2 + share * _rise(weights, cell, n, 2, m)
                s3 = s3 + share * _rise(weights, cell, n, 3, m)
                s4 = s4 + share * _rise(weights, cell, n, 4, m)
            for a in range(own.rows):
                vx = np.uint64(own.top + a)
                value = s0 * shares[0, i, 0, vx] + s1 * shares[0, i, 1, vx]
                value = value + s2 * shares[0, i, 2, vx] + s3 * shares[0, i, 3, vx]
                at = own.start + a * own.columns + b
                store_part(g.values, at, count, value + s4 * shares[0, i, 4, vx])


@formula
def _rise(weights: Floats, cell: int, n: int, k: int, m: int) -> float:
    return float(weights[np.uint64(_reached(cell, n, k, m))] - weights[np.uint64(cell)])

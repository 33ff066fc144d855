"""The drift  ∂f/∂t + v·∇ₓf = 0  over one step: semi-Lagrangian and cubic, one axis at a time.

At a fixed velocity the drift is a shift. Cubic interpolation of a shift hands each cell's mass
to four neighbours, in shares that keep the mass, mean and variance exactly. Two of the shares
are negative, so f undershoots at a steep front.

Nothing passes the domain's walls, or a fence. A fence's push turns the crowd back before it, but
the shares reach further than the crowd does, and would leak.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from herding.compiled.entries import entry
from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, load, load_part, spread, store
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Flags, Floats, Integers
from herding.mean_field.distribution import (
    Distribution,
    Window,
    blank,
    load_cells,
    store_cells,
    window,
)
from herding.mean_field.grid import Grid
from herding.mean_field.sheets import padded

REACH = 2
_HOPS = np.arange(-REACH, REACH + 1)  # in cells
# What lies on one side of a cell: 0, 1 or 2 cells that can be reached, or right there a fence.
_SIDES, _FENCE = 4, 3


class _Ways(NamedTuple):
    """Along one axis, a way is a kind of cell and a hop."""

    axis: int
    points: int
    kinds: Integers  # (n²,)
    shares: Floats  # (way, velocity)
    taken: Integers  # (way, 2): from which velocity to which; two cells only in its own direction


def _ways(axis: int, points: int, kinds: Integers, shares: Floats) -> _Ways:
    are_taken = (shares := shares.reshape(-1, shares.shape[2])) != 0
    ends = are_taken.any(axis=1) * (shares.shape[1] - are_taken[:, ::-1].argmax(axis=1))
    return _Ways(axis, points, kinds, shares, np.stack([are_taken.argmax(axis=1), ends], axis=1))


class Drift:
    def __init__(self, team: Team, grid: Grid, step: float, fenced: Flags | None = None) -> None:
        """`fenced`, (axis, n − 1, n), is whether a fence parts a cell from the next on an axis."""
        self._team, self._points = team, (n := grid.points)
        shifts = grid.velocities * step / grid.widths[:, None]
        in_x, in_y = map(_kinds, np.zeros((2, n - 1, n), bool) if fenced is None else fenced)
        self.kinds = np.array([in_x.ravel(), in_y.T.ravel()])
        self.shares = np.array([_shares(each) for each in shifts])
        self._ways = [_ways(axis, n, self.kinds[axis], self.shares[axis]) for axis in range(2)]
        self.courant = grid.velocities[-1] * step / grid.widths.min()

    def along(self, axis: int, f: Distribution) -> Distribution:
        _reach(f.windows, self._points, axis, reached := np.zeros_like(f.windows))
        after = blank(reached)
        self._team.share(_hand_over, after.offsets, after, f, self._ways[axis], False)
        return after

    def pull_back(self, axis: int, g: Distribution, windows: Integers) -> Distribution:
        """The transpose of `along`, for a distribution that had `windows`."""
        before = blank(windows)
        self._team.share(_hand_over, before.offsets, before, g, self._ways[axis], True)
        return before


def cubic_weight(distance: Floats) -> Floats:
    """The weight of a node in cubic Lagrange interpolation, `distance` cells away from it."""
    d = np.abs(distance)
    near, far = (1 + d) * (1 - d) * (2 - d) / 2, (1 - d) * (2 - d) * (3 - d) / 6
    return np.where(d < 1, near, np.where(d < 2, far, 0))


def _kinds(fenced: Flags) -> Integers:
    """Of the cells along the first axis: what lies before each, and what after."""
    are_open = np.pad(~fenced, [(2, 2), (0, 0)]).astype(np.int64)
    fences = _FENCE * np.pad(fenced, [(1, 1), (0, 0)])
    before = are_open[1:-2] * (1 + are_open[:-3]) + fences[:-1]
    kinds: Integers = _SIDES * before + are_open[2:-1] * (1 + are_open[3:]) + fences[1:]
    return kinds


def _shares(shifts: Floats) -> Floats:
    """shares[kind, k, a]: the part of such a cell that hops by `_HOPS[k]`, at velocity a."""
    shares = np.zeros((_SIDES, _SIDES, len(_HOPS), len(shifts)))
    for before, after, hop in product(range(_SIDES), range(_SIDES), range(-REACH, REACH + 1)):
        reached = min(max(hop, -(before % _FENCE)), after % _FENCE)
        shares[before, after, reached + REACH] += cubic_weight(hop - shifts)
    # Mass that is pressed to a fence just stays. Its negative share would ripple backwards.
    shares[_FENCE, :, :, shifts < 0] = shares[:, _FENCE, :, shifts > 0] = _HOPS == 0
    return shares.reshape(_SIDES**2, len(_HOPS), -1)


@kernel
def _reach(windows: Integers, n: int, axis: int, reached: Integers) -> None:
    """For each spatial cell, the box round the windows of the cells that feed it."""
    stride = 1 if axis else n
    for cell in range(n * n):
        if windows[cell, 1] == 0:
            continue
        i = cell // stride % n
        for hop in range(max(-REACH, -i), min(REACH + 1, n - i)):
            fed = cell + hop * stride
            for low in (0, 2):
                least = reached[fed, low] if reached[fed, low + 1] else windows[cell, low]
                reached[fed, low] = min(least, windows[cell, low])
                reached[fed, low + 1] = max(reached[fed, low + 1], windows[cell, low + 1])


@kernel
def _hand_over(
    start: int, stop: int, result: Distribution, given: Distribution, ways: _Ways, transposed: bool
) -> None:
    """Each cell of `result` collects from the cells that feed it; transposed, that it feeds.

    A strip of columns is summed in `strip` and written once, as windows do not line up.
    """
    n, end = ways.points, result.offsets[stop]
    stride, strip = 1 if ways.axis else n, room(ways.shares.shape[1] * WIDTH)
    for cell in range(start, stop):
        own = window(result, cell)
        if not own.rows:
            continue
        i = cell // stride % n
        for b in range(own.left + padded(own.columns) - WIDTH, own.left - 1, -WIDTH):
            for away in range(max(-REACH, -i), min(REACH + 1, n - i)):
                giver, hop = (cell, away) if transposed else (cell + away * stride, -away)
                way = ways.kinds[np.uint64(giver)] * len(_HOPS) + hop + REACH
                _collect(
                    strip, own, b, given.values, window(given, cell + away * stride), ways, way
                )
            for a in range(own.rows):
                at = own.start + a * own.columns + b - own.left
                store_cells(result.values, at, end, load(strip, a * WIDTH))
                store(strip, a * WIDTH, spread(0))


@formula
def _collect(
    strip: Floats, own: Window, b: int, values: Floats, other: Window, ways: _Ways, way: int
) -> None:
    """Add another window's share to the strip that starts at the vy cell `b`."""
    n, since, until = ways.shares.shape[1], ways.taken[way, 0], ways.taken[way, 1]
    top, bottom = max(own.top, other.top), min(own.top + own.rows, other.top + other.rows)
    low, high = other.left - b, other.left + other.columns - b
    if high <= 0 or low >= WIDTH or (ways.axis and (until <= b or since >= b + WIDTH)):
        return
    if not ways.axis:
        top, bottom = max(top, since), min(bottom, until)
    by_column = load_part(ways.shares, way * n + b, 0, n - b)
    for a in range(top, bottom):
        mass = load_cells(values, other.start + (a - other.top) * other.columns - low, low, high)
        share = by_column if ways.axis else spread(entry(ways.shares, way * n + a))
        store(strip, (a - own.top) * WIDTH, load(strip, (a - own.top) * WIDTH) + share * mass)

"""The drift  ∂f/∂t + v·∇ₓf = 0  over one step: semi-Lagrangian and cubic, one axis at a time.

At a fixed velocity the drift is a shift. Cubic interpolation of a shift hands each cell's mass
to four neighbours, in shares that keep the mass, mean and variance exactly. Two of the shares
are negative, so f undershoots at a steep front. The walls of the domain let nothing out.
"""

import numpy as np

from herding.compiled.entries import entry
from herding.compiled.jit import kernel
from herding.compiled.lanes import WIDTH, load, load_part, spread, store
from herding.compiled.room import room
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers
from herding.mean_field.distribution import Distribution, blank, load_cells, store_cells, window
from herding.mean_field.grid import Grid
from herding.mean_field.sheets import padded

REACH = 2
_HOPS = np.arange(-REACH, REACH + 1)  # in cells


class Drift:
    def __init__(self, team: Team, grid: Grid, step: float) -> None:
        self._team, self._points = team, grid.points
        self.shares = np.array([_shares(grid.velocities * step / h) for h in grid.widths])
        # For each axis, cell and hop: from which velocity to which a share is not 0.
        acts = self.shares.reshape(2, -1, grid.points) != 0
        ends = grid.points - acts[..., ::-1].argmax(axis=2)
        self._acting = np.stack([acts.argmax(axis=2), ends], axis=2)
        self.courant = grid.velocities[-1] * step / grid.widths.min()

    def along(self, axis: int, f: Distribution) -> Distribution:
        _reach(f.windows, self._points, axis, reached := np.zeros_like(f.windows))
        after = blank(reached)
        self._team.share(
            _hand_over, after.offsets, after, f, self.shares[axis], self._acting[axis], axis, False
        )
        return after

    def pull_back(self, axis: int, g: Distribution, windows: Integers) -> Distribution:
        """The transpose of `along`, for a distribution that had `windows`."""
        before = blank(windows)
        self._team.share(
            _hand_over, before.offsets, before, g, self.shares[axis], self._acting[axis], axis, True
        )
        return before


def cubic_weight(distance: Floats) -> Floats:
    """The weight of a node in cubic Lagrange interpolation, `distance` cells away from it."""
    d = np.abs(distance)
    near, far = (1 + d) * (1 - d) * (2 - d) / 2, (1 - d) * (2 - d) * (3 - d) / 6
    return np.where(d < 1, near, np.where(d < 2, far, 0))


def _shares(shifts: Floats) -> Floats:
    """shares[i, k, a]: the part of cell i that hops by `_HOPS[k]`, at velocity a."""
    n = len(shifts)
    shares = np.zeros((n, len(_HOPS), n))
    cells = np.arange(n)
    for hop in _HOPS:
        within_walls = np.clip(cells + hop, 0, n - 1) - cells
        shares[cells, within_walls + REACH] += cubic_weight(hop - shifts)
    return shares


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
                least = reached[fed, low] if reached[fed, low + 1] else n
                reached[fed, low] = min(least, windows[cell, low])
                reached[fed, low + 1] = max(reached[fed, low + 1], windows[cell, low + 1])


@kernel
def _hand_over(
    start: int,
    stop: int,
    result: Distribution,
    given: Distribution,
    shares: Floats,
    acting: Integers,
    axis: int,
    transposed: bool,
) -> None:
    """Each cell of `result` collects from the cells that feed it; transposed, that it feeds.

    A strip of columns is summed in `strip` and written once, as windows do not line up.
    """
    n, end = len(shares), result.offsets[stop]
    stride, strip = 1 if axis else n, room(n * WIDTH)
    for cell in range(start, stop):
        own = window(result, cell)
        if not own.rows:
            continue
        i = cell // stride % n
        for b in range(own.left + padded(own.columns) - WIDTH, own.left - 1, -WIDTH):
            for away in range(max(-REACH, -i), min(REACH + 1, n - i)):
                giver, hop = (i, away) if transposed else (i + away, -away)
                other, way = window(given, cell + away * stride), giver * len(_HOPS) + hop + REACH
                first, last = (
                    max(own.top, other.top),
                    min(own.top + own.rows, other.top + other.rows),
                )
                low, high = other.left - b, other.left + other.columns - b
                by_column = load_part(shares, way * n + b, 0, n - b)
                # Mass goes two cells only in the direction of its velocity.
                since, until = acting[way, 0], acting[way, 1]
                if not axis:
                    first, last = max(first, since), min(last, until)
                if high <= 0 or low >= WIDTH or (axis and (until <= b or since >= b + WIDTH)):
                    continue
                for a in range(first, last):
                    of, at = (
                        other.start + (a - other.top) * other.columns - low,
                        (a - own.top) * WIDTH,
                    )
                    share = by_column if axis else spread(entry(shares, way * n + a))
                    store(
                        strip, at, load(strip, at) + share * load_cells(given.values, of, low, high)
                    )
            for a in range(own.rows):
                at = own.start + a * own.columns + b - own.left
                store_cells(result.values, at, end, load(strip, a * WIDTH))
                store(strip, a * WIDTH, spread(0))

"""The drift  ∂f/∂t + v·∇ₓf = 0  over one step: semi-Lagrangian and cubic, one axis at a time.

At a fixed velocity the drift is a shift. Cubic interpolation of a shift hands each cell's mass
to four neighbours, in shares that keep the mass, mean and variance exactly. Two of the shares
are negative, so f undershoots at a steep front. The walls of the domain let nothing out.
"""

import numpy as np

from herding.arrays import Floats, Integers
from herding.compiled.jit import formula, kernel
from herding.compiled.team import Team
from herding.mean_field.distribution import Distribution, is_empty, window, zeros
from herding.mean_field.grid import Grid

Corner = tuple[int, int]

_REACH = 2
_HOPS = np.arange(-_REACH, _REACH + 1)


class Drift:
    def __init__(self, team: Team, grid: Grid, step: float) -> None:
        self._team, self._points = team, grid.points
        self._shares = np.array([_shares(grid.velocities * step / h) for h in grid.widths])
        hops = grid.widths[:, None, None, None] * _HOPS[:, None]
        # The mean move and mean squared move of the mass in each cell: (2, axis, i, a).
        self.moves = np.array([(self._shares * hops**power).sum(axis=2) for power in (1, 2)])

    def along(self, axis: int, f: Distribution) -> Distribution:
        after = zeros(self._reached(axis, f.windows))
        self._team.share(_hand_over, after.offsets, after, f, self._shares[axis], axis, False)
        return after

    def pull_back(self, axis: int, g: Distribution, windows: Integers) -> Distribution:
        """The transpose of `along`, for a distribution that had `windows`."""
        before = zeros(windows)
        self._team.share(_hand_over, before.offsets, before, g, self._shares[axis], axis, True)
        return before

    def _reached(self, axis: int, windows: Integers) -> Integers:
        """For each spatial cell, the box round the windows of the cells that feed it."""
        n = self._points
        signs = np.array([-1, 1, -1, 1])  # makes the outermost end the largest, on all sides
        ends = np.where(windows[:, 1:2] > 0, signs * windows, -n - 1).reshape(n, n, 4)
        widest = ends.copy()
        sources, targets = ends.swapaxes(0, axis), widest.swapaxes(0, axis)
        for hop in range(1, _REACH + 1):
            np.maximum(targets[hop:], sources[:-hop], out=targets[hop:])
            np.maximum(targets[:-hop], sources[hop:], out=targets[:-hop])
        return np.where(widest[..., 1:2] > 0, signs * widest, 0).reshape(n * n, 4)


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
        shares[cells, within_walls + _REACH] += cubic_weight(hop - shifts)
    return shares


@kernel
def _hand_over(
    start: int,
    stop: int,
    result: Distribution,
    given: Distribution,
    shares: Floats,
    axis: int,
    transposed: bool,
) -> None:
    """Each cell of `result` collects from the cells that feed it; transposed, that it feeds."""
    n = len(shares)
    stride = n if axis == 0 else 1
    for cell in range(start, stop):
        if is_empty(result, cell):
            continue
        own, own_a0, own_b0 = window(result, cell)
        i = cell // stride % n
        for hop in range(-_REACH, _REACH + 1):
            away = hop if transposed else -hop
            if not 0 <= i + away < n or is_empty(given, cell + away * stride):
                continue
            other, other_a0, other_b0 = window(given, cell + away * stride)
            # The feeding cell's window lies inside the fed one's.
            a0, b0 = max(own_a0, other_a0), max(own_b0, other_b0)
            rows, columns = min(len(own), len(other)), min(own.shape[1], other.shape[1])
            share = shares[i if transposed else i + away, hop + _REACH]
            to, of = (a0 - own_a0, b0 - own_b0), (a0 - other_a0, b0 - other_b0)
            if axis == 0:
                _add_by_row(own, to, other, of, share[a0 : a0 + rows], columns)
            else:
                _add_by_column(own, to, other, of, share[b0 : b0 + columns], rows)


# The unsigned indices below need no check for wrapping round, which would stop vectorisation.


@formula
def _add_by_row(
    target: Floats, to: Corner, source: Floats, of: Corner, shares: Floats, columns: int
) -> None:
    for a in range(len(shares)):
        share = shares[a]
        for b in range(columns if share != 0 else 0):
            part = share * source[of[0] + a, np.uint64(of[1] + b)]
            target[to[0] + a, np.uint64(to[1] + b)] += part


@formula
def _add_by_column(
    target: Floats, to: Corner, source: Floats, of: Corner, shares: Floats, rows: int
) -> None:
    for a in range(rows):
        for b in range(len(shares)):
            part = shares[b] * source[of[0] + a, np.uint64(of[1] + b)]
            target[to[0] + a, np.uint64(to[1] + b)] += part

"""Sweeps over all pairs of sheep: the force F_i = −(1/N) Σ_j ∇Φ1(x_i − x_j), and its derivative.

Each pair j < i is visited once and acts on both sheep. Threads must not add to the same array,
so the rows i are dealt out to a few piles, each with sums of its own. The number of piles
depends on N alone, which makes the result the same for any number of threads.
"""

import numpy as np

from herding.compiled.jit import formula, kernel, routine
from herding.compiled.lanes import WIDTH, load, spread, store, total
from herding.compiled.radial import hessian_times, look_up
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.model.force_tables import bend_table, pull_table
from herding.model.potentials import Potential

_MOST_PILES = 32

# The columns j are taken a block at a time, so that they stay in the first cache beside the
# table. A block is a copy, which makes it aligned and lets lanes run past the last sheep.
_BLOCK = 256
_X, _Y, _WX, _WY, _SUM_X, _SUM_Y, _SQUARE, _END = range(0, 8 * _BLOCK, _BLOCK)  # its parts


def pair_forces(team: Team, potential: Potential, positions: Floats) -> Floats:
    """F, (2, N), at positions (2, N)."""
    return _sweep(team, positions, pull_table(potential), None)


def pull_back_pair_forces(
    team: Team, potential: Potential, positions: Floats, weights: Floats
) -> Floats:
    """The gradient of Σ_i w_i · F_i in the positions:  −(1/N) Σ_j ∇²Φ1(x_i − x_j) (w_i − w_j)."""
    tables = pull_table(potential), bend_table(potential)
    return _sweep(team, np.vstack([positions, weights]), *tables)


def _sweep(team: Team, sheep: Floats, *tables: Floats | None) -> Floats:
    size = sheep.shape[1]
    piles = min(_MOST_PILES, 2 << (size // 2000).bit_length())
    sums = np.zeros((piles, 2, size))
    team.share(_fill_piles, np.arange(piles + 1) * (size**2 // (2 * piles)), *tables, sheep, sums)
    mean: Floats = sums.sum(axis=0) / size
    return mean


@kernel
def _fill_piles(
    start: int, stop: int, pulls: Floats, bends: Floats | None, sheep: Floats, sums: Floats
) -> None:
    """With `bends`, of the Hessians times the weights. numba compiles the two cases apart."""
    block, size = np.zeros(_END + WIDTH), sheep.shape[1]
    for pile in range(start, stop):
        for first in range(0, size, _BLOCK):
            _open(block, sheep, first)
            for i in range(first + pile, size, len(sums)):
                x, y, wx, wy = sheep[0, i], sheep[1, i], sheep[-2, i], sheep[-1, i]
                own_x = own_y = spread(0)
                for j in range(0, _measure(block, x, y, i - first), WIDTH):
                    dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
                    pull = look_up(pulls, block, _SQUARE + j)
                    if bends is None:
                        term_x, term_y = pull * dx, pull * dy
                    else:
                        dwx, dwy = wx - load(block, _WX + j), wy - load(block, _WY + j)
                        bend = look_up(bends, block, _SQUARE + j)
                        term_x, term_y = hessian_times(pull, bend, dx, dy, dwx, dwy)
                    own_x, own_y = own_x + term_x, own_y + term_y
                    store(block, _SUM_X + j, load(block, _SUM_X + j) + term_x)
                    store(block, _SUM_Y + j, load(block, _SUM_Y + j) + term_y)
                sums[pile, 0, i] -= total(own_x)
                sums[pile, 1, i] -= total(own_y)
            _close(block, sums[pile], first)


@formula
def _measure(block: Floats, x: float, y: float, before: int) -> int:
    """Note r² from (x, y) to the block's first sheep, at most `before`; return their number.

    This has a loop of its own, so that the table's loads need not wait for it.
    """
    count = min(before, _BLOCK)
    for j in range(0, count, WIDTH):
        dx, dy = x - load(block, _X + j), y - load(block, _Y + j)
        store(block, _SQUARE + j, dx * dx + dy * dy)
    if count % WIDTH:  # the spare lanes get no force
        store(block, _SQUARE + count, spread(0))
    return count


@routine
def _open(block: Floats, sheep: Floats, first: int) -> None:
    for part in range(len(sheep)):
        for j in range(min(_BLOCK, sheep.shape[1] - first)):
            block[part * _BLOCK + j] = sheep[part, first + j]
    for j in range(_SUM_X, _SQUARE):
        block[j] = 0


@routine
def _close(block: Floats, sums: Floats, first: int) -> None:
    for j in range(min(_BLOCK, sums.shape[1] - first)):
        sums[0, first + j] += block[_SUM_X + j]
        sums[1, first + j] += block[_SUM_Y + j]

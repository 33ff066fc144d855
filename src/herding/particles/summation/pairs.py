"""Sweeps over all pairs of sheep, such as the force F_i = −(1/N) Σ_j ∇Φ1(x_i − x_j).

The number of accumulators depends on N alone, so the result is the same for any number of threads.
"""

import numpy as np

from herding.compiled.callbacks import call, compiled
from herding.compiled.pairs import NOTHING, Law, pair_loop
from herding.compiled.threads import ThreadPool
from herding.machine.arrays import Floats, Integers
from herding.model.points import GROUPS, Points

MIN_SHARED = 600  # sheep. With fewer, a sweep is over before a second thread is awake
_MAX_ACCUMULATORS = 32
_MIN_VISITORS = 8  # for an accumulator, for which all sheep are copied once


class SerialSweep:
    """The sweep of a small crowd, which runs within the compiled loop."""

    def __init__(self, law: Law) -> None:
        self._pairs = pair_loop(law)

    @compiled
    def add(self, crowd: Points, moves: Floats, sums: Floats) -> None:
        x, none = crowd.x, crowd.dogs[:0]
        if crowd.kind == GROUPS:
            call(self._pairs, 0, 1, 1, 1.0, x, moves, sums, none, none, crowd.masses)
        else:
            call(self._pairs, 0, 1, 1, crowd.masses[0], x, moves, sums, none, none, None)


def sweep_subset(pool: ThreadPool, law: Law, at: Floats, moves: Floats, some: Integers) -> Floats:
    """Return what `sweep` gives for the sheep with the numbers `some`, (2, len(some))."""
    size, means = at.shape[1], np.zeros((len(some), 2))
    visitors = np.concatenate([at.T[some], moves.T[some]], axis=1)
    accumulators = max(len(some) // _MIN_VISITORS, 1)
    work = np.arange(accumulators + 1) * (len(some) * size // accumulators)
    given = accumulators, 1 / size, at, moves, NOTHING, visitors, means, None
    pool.share(pair_loop(law), work, *given)
    return means.T


def sweep(
    pool: ThreadPool, law: Law, at: Floats, moves: Floats, masses: Floats | None = None
) -> Floats:
    """Return for each sheep minus the mean of its pairs' terms. All but `masses` are (2, N)."""
    size = at.shape[1]
    share = 1 / size if masses is None else 1.0
    accumulators = min(_MAX_ACCUMULATORS, 2 << (size // 2000).bit_length())
    sums = np.zeros((2 * accumulators, size))
    work = np.arange(accumulators + 1) * (size**2 // (2 * accumulators))
    pool.share(pair_loop(law), work, accumulators, share, at, moves, sums, NOTHING, NOTHING, masses)
    return np.asarray(sums.reshape(accumulators, 2, size).sum(axis=0))

"""Sweeps over all pairs of sheep, such as the force F_i = −(1/N) Σ_j ∇Φ1(x_i − x_j).

The number of piles depends on N alone, which makes the result the same for any number of threads.
"""

import numpy as np

from herding.compiled.pairs import NOTHING, Law, add_pairs
from herding.compiled.threads import ThreadPool
from herding.machine.arrays import Floats, Integers

_LEAST_SHARED = 600  # sheep. With fewer, a sweep is over before a second thread is awake
_MOST_ACCUMULATORS = 32
_LEAST_VISITORS = 8  # in a pile, for which all sheep are copied once


def of_some(pool: ThreadPool, law: Law, at: Floats, moves: Floats, some: Integers) -> Floats:
    """A `sweep`, for some sheep alone."""
    size, means = at.shape[1], np.zeros((len(some), 2))
    visitors = np.concatenate([at.T[some], moves.T[some]], axis=1)
    accumulators = max(len(some) // _LEAST_VISITORS, 1)
    given = accumulators, *law, 1 / size, at, moves, NOTHING, visitors, means, None
    pool.share(add_pairs, np.arange(accumulators + 1) * (len(some) * size // accumulators), *given)
    return means.T


def sweep(
    pool: ThreadPool, law: Law, at: Floats, moves: Floats, masses: Floats | None = None
) -> Floats:
    """For each sheep, minus the mean of its pairs' terms. All but `masses` are (2, N)."""
    size = at.shape[1]
    share = 1 / size if masses is None else 1.0
    if size < _LEAST_SHARED:
        means = np.zeros(at.shape)
        add_pairs(0, 1, 1, *law, share, at, moves, means, NOTHING, NOTHING, masses)
        return means
    accumulators = min(_MOST_ACCUMULATORS, 2 << (size // 2000).bit_length())
    sums = np.zeros((2 * accumulators, size))
    given = accumulators, *law, share, at, moves, sums, NOTHING, NOTHING, masses
    pool.share(add_pairs, np.arange(accumulators + 1) * (size**2 // (2 * accumulators)), *given)
    return np.asarray(sums.reshape(accumulators, 2, size).sum(axis=0))

"""Sums over all pairs of sheep, such as the force F_i = −(1/N) Σ_j ∇Φ1(x_i − x_j).

The choice between the direct sum and the fast one depends on that sum's sheep alone, so a run that
is resumed makes the same choices. The direct sum's number of accumulators depends on N alone, so
its result is the same for any number of threads.
"""

import math
from functools import lru_cache, partial

import numpy as np

from herding._compiled.callbacks import Callbacks, compiled
from herding._compiled.threads import ThreadPool
from herding.errors import HerdingError, warn
from herding.model.force_tables import cutoff_of
from herding.model.pair_sum import NOTHING, Law, pair_loop, sum_over_pairs
from herding.model.points import GROUPS, Points
from herding.model.potentials import Influence, Potential
from herding.particles.multipole import (
    SeriesTooShort,
    fast_sum,
    is_faster,
    short_range_sum,
    tolerances_for,
)
from herding.utils.arrays import Floats

MIN_SHARED = 600  # sheep. With fewer, a sum is over before a second thread is awake
_MAX_ACCUMULATORS = 32


class Summation:
    """Makes the sums of a potential, or of alignment's influence, for about `size` sheep.

    `method` and `tolerance` are the solver's settings.
    """

    def __init__(
        self, pool: ThreadPool, potential: Potential, size: int, method: str, tolerance: float
    ) -> None:
        self._pool, self._potential, self._size = pool, potential, size
        self._method, self._tolerance, self._has_warned = method, tolerance, False
        is_alignment = isinstance(potential, Influence)
        self._cutoff = math.inf if is_alignment or method == "direct" else cutoff_of(potential)
        self._setting = "crowd.alignment" if is_alignment else "crowd.potential"
        self._cost_factor = 2 if is_alignment else 1  # the fast sum pays from so many more sheep

    def __call__(self, law: Law) -> Callbacks:
        """Return the sum of one of the potential's laws. A small crowd's is compiled."""
        if self._size < MIN_SHARED and not self._tolerances(self._size):
            return Callbacks([SerialSum(law).add])
        return Callbacks([partial(self._add, law)])

    def _add(self, law: Law, crowd: Points, moves: Floats, sums: Floats) -> None:
        sums += self._sum(law, crowd, moves)

    def _sum(self, law: Law, crowd: Points, moves: Floats) -> Floats:
        pool, x = self._pool, crowd.x
        if crowd.kind == GROUPS:  # those of a small model, which needs no fast sum
            return direct_sum(pool, law, x, moves, crowd.masses)
        if self._cutoff < math.inf and self._cutoff < np.hypot(*np.ptp(x, axis=1)):
            return short_range_sum(pool, law, self._cutoff, x, moves)
        if tolerances := self._tolerances(x.shape[1]):
            try:
                return fast_sum(pool, law, self._potential, x, moves, self._tolerance, tolerances)
            except SeriesTooShort:
                self._give_up()
        return direct_sum(pool, law, x, moves)

    def _tolerances(self, size: int) -> list[float]:
        return _series_tolerances(self._method, self._tolerance, size // self._cost_factor)

    def _give_up(self) -> None:
        problem = (
            f"cannot keep solver.tolerance ({self._tolerance:g}) with this {self._setting}, "
            "which changes too abruptly or whose forces nearly cancel"
        )
        if self._method == "fast":
            raise HerdingError(f"solver.summation: fast {problem}. Set it to auto or direct.")
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"The fast sum {problem}. Where it cannot, every pair is summed directly, which "
                f"is right but slower. Set solver.summation to direct, or smooth {self._setting}."
            )


@lru_cache
def _series_tolerances(method: str, tolerance: float, size: int) -> list[float]:
    """Return the tolerances of the series that a sum may try: none if it should be direct."""
    tolerances = [] if method == "direct" else tolerances_for(tolerance)
    return [each for each in tolerances if method == "fast" or is_faster(size, each)]


class SerialSum:
    """The sum of a small crowd, which runs within the compiled loop."""

    def __init__(self, law: Law) -> None:
        self._pairs = pair_loop(law)

    @compiled
    def add(self, crowd: Points, moves: Floats, sums: Floats) -> None:
        if crowd.kind == GROUPS:
            sum_over_pairs(self._pairs, crowd.x, moves, sums, share=1.0, masses=crowd.masses)
        else:
            sum_over_pairs(self._pairs, crowd.x, moves, sums, share=crowd.masses[0], masses=None)


def direct_sum(
    pool: ThreadPool, law: Law, at: Floats, moves: Floats, masses: Floats | None = None
) -> Floats:
    """Return for each sheep minus the mean of its pairs' terms. All but `masses` are (2, N)."""
    size = at.shape[1]
    share = 1 / size if masses is None else 1.0
    accumulators = min(_MAX_ACCUMULATORS, 2 << (size // 2000).bit_length())
    sums = np.zeros((2 * accumulators, size))
    work = np.arange(accumulators + 1) * (size**2 // (2 * accumulators))
    loop, no_visitors = pair_loop(law), (NOTHING, NOTHING)
    pool.share(loop, work, accumulators, share, at, moves, sums, *no_visitors, masses)
    return np.asarray(sums.reshape(accumulators, 2, size).sum(axis=0))

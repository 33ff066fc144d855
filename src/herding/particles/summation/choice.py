"""The choice between the direct sum and the fast one, sweep by sweep.

It depends on that sweep's sheep alone, so a run that is resumed makes the same choices.
"""

import math
from functools import lru_cache, partial

import numpy as np

from herding.compiled.callbacks import Callbacks
from herding.compiled.pairs import Law
from herding.compiled.threads import ThreadPool
from herding.failure import HerdingError, warn
from herding.machine.arrays import Floats
from herding.model.force_tables import cutoff_of
from herding.model.points import GROUPS, Points
from herding.model.potentials import Influence, Potential
from herding.particles.summation.multipole import (
    SeriesTooShort,
    fast_sweep,
    is_faster,
    short_sweep,
    tolerances_for,
)
from herding.particles.summation.pairs import MIN_SHARED, SerialSweep, sweep


class Summation:
    """Makes the sweeps of a potential, or of alignment's influence, for about `size` sheep.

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
        """Return the sweep of one of the potential's laws. A small crowd's is compiled."""
        if self._size < MIN_SHARED and not self._tolerances(self._size):
            return Callbacks([SerialSweep(law).add])
        return Callbacks([partial(self._add, law)])

    def _add(self, law: Law, crowd: Points, moves: Floats, sums: Floats) -> None:
        sums += self._sweep(law, crowd, moves)

    def _sweep(self, law: Law, crowd: Points, moves: Floats) -> Floats:
        pool, x = self._pool, crowd.x
        if crowd.kind == GROUPS:  # those of a small model, which needs no fast sum
            return sweep(pool, law, x, moves, crowd.masses)
        if self._cutoff < math.inf and self._cutoff < np.hypot(*np.ptp(x, axis=1)):
            return short_sweep(pool, law, self._cutoff, x, moves)
        if tolerances := self._tolerances(x.shape[1]):
            try:
                return fast_sweep(pool, law, self._potential, x, moves, self._tolerance, tolerances)
            except SeriesTooShort:
                self._give_up()
        return sweep(pool, law, x, moves)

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
    """Return the tolerances of the series that a sweep may try: none if it should be direct."""
    tolerances = [] if method == "direct" else tolerances_for(tolerance)
    return [each for each in tolerances if method == "fast" or is_faster(size, each)]

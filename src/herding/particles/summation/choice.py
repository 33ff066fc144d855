"""The choice between the direct sum and the fast one, sweep by sweep.

It depends on that sweep's sheep alone, so a run that is resumed makes the same choices.
"""

from functools import cached_property, lru_cache

import numpy as np

from herding.compiled.pairs import Law
from herding.compiled.threads import ThreadPool
from herding.failure import HerdingError, warn
from herding.machine.arrays import Floats
from herding.model.force_tables import force_law, hessian_law
from herding.model.forces.alignment import Influence, alignment_law, alignment_vjp_law
from herding.model.points import ZERO, Gradient, Points, Values
from herding.model.potentials import Potential
from herding.particles.summation.multipole import (
    SeriesTooShort,
    fast_sweep,
    is_faster,
    tolerances_for,
)
from herding.particles.summation.pairs import sweep


@lru_cache
def _series_tolerances(method: str, tolerance: float, size: int) -> list[float]:
    tolerances = [] if method == "direct" else tolerances_for(tolerance)
    return [
        series_tolerance
        for series_tolerance in tolerances
        if method == "fast" or is_faster(size, series_tolerance)
    ]


class _Sweeps:
    """`method` and `tolerance` are the solver's settings."""

    setting: str  # that the potential comes from
    cost_factor = 1  # the fast sum pays from so many times as many sheep

    def __init__(
        self, pool: ThreadPool, potential: Potential, method: str, tolerance: float
    ) -> None:
        self._pool, self._potential = pool, potential
        self._method, self._tolerance, self._has_warned = method, tolerance, False

    def _sweep(self, law: Law, crowd: Points, moves: Floats) -> Floats:
        x = crowd.x
        if crowd.are_groups:  # of a small model, which needs no fast sum
            return sweep(self._pool, law, x, np.ascontiguousarray(moves), crowd.masses)
        if tolerances := _series_tolerances(
            self._method, self._tolerance, x.shape[1] // self.cost_factor
        ):
            try:
                return fast_sweep(
                    self._pool, law, self._potential, x, moves, self._tolerance, tolerances
                )
            except SeriesTooShort:
                self._give_up()
        return sweep(self._pool, law, x, np.ascontiguousarray(moves))

    def _give_up(self) -> None:
        problem = (
            f"cannot keep solver.tolerance ({self._tolerance:g}) with this {self.setting}, "
            "which changes too abruptly or whose forces nearly cancel"
        )
        if self._method == "fast":
            raise HerdingError(f"solver.summation: fast {problem}. Set it to auto or direct.")
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"The fast sum {problem}. Where it cannot, every pair is summed directly, which "
                f"is right but slower. Set solver.summation to direct, or smooth {self.setting}."
            )


class Summation(_Sweeps):
    """The particles' `PairSum`."""

    setting = "crowd.potential"

    @cached_property
    def _law(self) -> Law:
        return force_law(self._potential)

    def __call__(self, crowd: Points) -> Floats:
        return self._sweep(self._law, crowd, crowd.x)

    def pull_back(self, crowd: Points, weights: Floats) -> Gradient:
        """For each unit of mass, the sum is its own transpose."""
        law, masses = hessian_law(self._potential), crowd.masses
        if crowd.are_groups:
            return Gradient(points=masses * self._sweep(law, crowd, weights / masses))
        return Gradient(points=self._sweep(law, crowd, weights))


class Matching(_Sweeps):
    """The particles' `PairMatch`. One sweep gives a sheep's whole A − Bv, so that is its push."""

    setting, cost_factor = "crowd.alignment", 2
    drag_is_fixed = True
    _potential: Influence

    def push(self, crowd: Points) -> Floats:
        return self._sweep(alignment_law(self._potential), crowd, crowd.motion)

    def drag(self, crowd: Points) -> Values:
        return ZERO

    def pull_back(self, crowd: Points, by_push: Floats, by_drag: Values) -> Gradient:
        """For the weights m w, the gradient of −Σ_{i<j} m_i m_j a_ij (w_i − w_j)·(v_i − v_j)."""
        masses = crowd.masses if crowd.are_groups else 1.0  # equal ones cancel
        law, weights = alignment_vjp_law(self._potential), by_push / masses
        along_axes = np.stack([weights, crowd.motion], axis=1)
        by_points = sum(self._sweep(law, crowd, moves) for moves in along_axes)
        by_motion = self._sweep(alignment_law(self._potential), crowd, weights)
        return Gradient(points=masses * by_points, motion=masses * by_motion)

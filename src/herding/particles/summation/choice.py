"""The choice between the direct sum and the fast one, sweep by sweep.

It depends on that sweep's sheep alone, so a run that is resumed makes the same choices.
"""

from collections.abc import Callable
from functools import lru_cache

from herding.compiled.team import Team
from herding.failure import HerdingError, warn
from herding.machine.arrays import Floats
from herding.model.points import Gradient, Points
from herding.model.potentials import Potential
from herding.particles.summation.multipole import (
    SeriesTooShort,
    aims_for,
    fast_pair_forces,
    is_faster,
    pull_back_fast_pair_forces,
)
from herding.particles.summation.pairs import pair_forces, pull_back_pair_forces

Sweep = Callable[..., Floats]


@lru_cache
def _aims(method: str, tolerance: float, size: int) -> list[float]:
    aims = [] if method == "direct" else aims_for(tolerance)
    return [aim for aim in aims if method == "fast" or is_faster(size, aim)]


class Summation:
    """The particles' `PairSum`. `method` and `tolerance` are the solver's settings."""

    def __init__(self, team: Team, potential: Potential, method: str, tolerance: float) -> None:
        self._given, self._method, self._tolerance = (team, potential), method, tolerance
        self._has_warned = False

    def __call__(self, crowd: Points) -> Floats:
        return self._sweep(fast_pair_forces, pair_forces, crowd.x)

    def pull_back(self, crowd: Points, weights: Floats) -> Gradient:
        sweeps = pull_back_fast_pair_forces, pull_back_pair_forces
        return Gradient(points=self._sweep(*sweeps, crowd.x, weights))

    def _sweep(self, fast: Sweep, direct: Sweep, *sheep: Floats) -> Floats:
        if aims := _aims(self._method, self._tolerance, sheep[0].shape[1]):
            try:
                return fast(*self._given, *sheep, self._tolerance, aims)
            except SeriesTooShort:
                self._give_up()
        return direct(*self._given, *sheep)

    def _give_up(self) -> None:
        problem = (
            f"cannot keep solver.tolerance ({self._tolerance:g}) with this crowd.potential, "
            "which changes too abruptly or whose forces nearly cancel"
        )
        if self._method == "fast":
            raise HerdingError(f"solver.summation: fast {problem}. Set it to auto or direct.")
        if not self._has_warned:
            self._has_warned = True
            warn(
                f"The fast sum {problem}. Where it cannot, every pair is summed directly, which "
                "is right but slower. Set solver.summation to direct, or smooth the potential."
            )

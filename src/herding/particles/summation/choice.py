"""The choice between the direct sum and the fast one, sweep by sweep.

It depends on that sweep's sheep alone, so a run that is resumed makes the same choices.
"""

from collections.abc import Callable

from herding.compiled.team import Team
from herding.failure import HerdingError, warn
from herding.machine.arrays import Floats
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


class Summation:
    """`method` and `tolerance` are `solver.summation` and `solver.tolerance`."""

    def __init__(self, team: Team, potential: Potential, method: str, tolerance: float) -> None:
        self._given, self._method, self._tolerance = (team, potential), method, tolerance
        self._has_warned = False

    def __call__(self, positions: Floats) -> Floats:
        """F, (2, N)."""
        return self._sweep(fast_pair_forces, pair_forces, positions)

    def pull_back(self, positions: Floats, weights: Floats) -> Floats:
        """The gradient of Σ_i w_i · F_i in the positions."""
        return self._sweep(pull_back_fast_pair_forces, pull_back_pair_forces, positions, weights)

    def _sweep(self, fast: Sweep, direct: Sweep, *sheep: Floats) -> Floats:
        aims = [] if self._method == "direct" else aims_for(self._tolerance)
        if self._method == "auto":
            aims = [aim for aim in aims if is_faster(sheep[0].shape[1], aim)]
        if aims:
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

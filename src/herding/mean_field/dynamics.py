"""The Vlasov equation  ∂f/∂t + v·∇ₓf + ∇ᵥ·((−∇Φ1 ∗ ρ + G − αv) f) = 0,  in its parts."""

from dataclasses import dataclass
from typing import NamedTuple

from herding.compiled.team import Team
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.mean_field.convolution import SelfForce
from herding.mean_field.distribution import Distribution
from herding.mean_field.drift import Drift
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Kick
from herding.model.cost import Cost
from herding.model.forces.dogs import DogForce
from herding.model.system import require_finite


class Density(NamedTuple):
    """The crowd between two steps. Its costate is a `Distribution` on the windows of f."""

    f: Distribution
    masses: Floats  # (n²,): f summed over the velocities
    self_force: Floats  # (2, n²); a kick leaves it as it is, so two steps share it
    dropped_mass: float = 0.0  # since the start
    courant: float = 0.0  # the larger of the last step's two kicks


@dataclass(frozen=True)
class Dynamics:
    grid: Grid
    kick: Kick  # over half a step
    drift: Drift
    self_force: SelfForce
    dog_force: DogForce
    step: float
    cost: Cost
    team: Team

    def acceleration(self, self_force: Floats, dogs: Floats) -> Floats:
        return self_force + self.dog_force(self.grid.cells, dogs)

    def checked_kick(self, f: Distribution, acceleration: Floats) -> tuple[Distribution, float]:
        """The kicked distribution, and the kick's Courant number."""
        courant = self.kick.courant(f, acceleration)
        require_finite(acceleration)
        if not courant <= 1:
            raise HerdingError(
                f"time.step breaks the Courant limit in velocity ({courant:.3g} > 1). "
                "Shorten it, lower solver.points, or raise solver.velocity_limit."
            )
        return self.kick(f, acceleration), courant

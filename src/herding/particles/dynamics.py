"""The particle equations:  x' = v,  v' = F(x) + G(x, d) − αv,  d' = u."""

from dataclasses import dataclass
from typing import NamedTuple

from herding.machine.arrays import Floats
from herding.model.cost import Cost, Moments
from herding.model.forces.dogs import DogForce
from herding.particles.summation.choice import Summation


class Sheep(NamedTuple):
    """Arrays of shape (2, N): each axis is contiguous, as the vectorised sweeps need.

    As a costate, the paper's rescaled (r, s): N times the derivatives in x and v.
    """

    x: Floats
    v: Floats


def moments_of(positions: Floats) -> Moments:
    mean = positions.mean(axis=1)
    return Moments(mean, float(((positions - mean[:, None]) ** 2).sum(axis=0).mean()))


@dataclass(frozen=True)
class Dynamics:
    self_force: Summation
    dog_force: DogForce
    friction: float
    step: float
    cost: Cost

    def own_acceleration(self, sheep: Sheep) -> Floats:
        """F(x) − αv: all but the dogs' part."""
        return self.self_force(sheep.x) - self.friction * sheep.v

    def pull_back(self, sheep: Sheep, dogs: Floats, rates: Sheep) -> tuple[Sheep, Floats]:
        """The transposed Jacobian of (x', v') times `rates`, in the sheep and in the dogs."""
        by_x, by_dogs = self.dog_force.pull_back(sheep.x, dogs, rates.v)
        by_x += self.self_force.pull_back(sheep.x, rates.v)
        return Sheep(by_x, rates.x - self.friction * rates.v), by_dogs / sheep.x.shape[1]

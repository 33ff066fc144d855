"""The sheep's force on each other:  A(x) = −Σ_j m_j ∇Φ1(x − x_j)."""

from dataclasses import dataclass
from typing import Protocol

from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points


class PairSum(Protocol):
    """That sum for some potential. Particles go through pairs or a tree, a grid through the FFT."""

    def __call__(self, crowd: Points) -> Floats:
        """At the crowd's own points, (2, n)."""

    def pull_back(self, crowd: Points, weights: Floats) -> Gradient:
        """The gradient of Σ_i weights_i · A_i in what the system moves: points, or masses."""


@dataclass(frozen=True)
class Interaction(Force):
    pair_sum: PairSum
    feels_dogs = False

    def push(self, crowd: Points, dogs: Floats) -> Floats:
        return self.pair_sum(crowd)

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        return self.pair_sum.pull_back(crowd, by_push)

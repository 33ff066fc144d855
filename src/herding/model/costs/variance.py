"""The price of a wrong variance V:  J1 = σ1/4 (V − V̄)²."""

from dataclasses import dataclass

from herding.model.points import Gradient, Points


@dataclass(frozen=True)
class Variance:
    weight: float  # σ1
    desired: float  # V̄

    def __call__(self, crowd: Points) -> float:
        return self.weight / 4 * (crowd.variance - self.desired) ** 2

    def pull_back(self, crowd: Points) -> Gradient:
        return Gradient(moments=(0.0, 0.0, self.weight / 2 * (crowd.variance - self.desired)))

    def __str__(self) -> str:
        return "J1 = sigma1/4 (V - V_des)^2"

"""The price of a wrong variance V:  J1 = σ1/4 (V − V̄)²."""

from herding.compiled.callbacks import compiled
from herding.machine.arrays import Floats
from herding.model.costs.cost import CostTerm
from herding.model.points import Gradient, Points, moments_about, pull_back_moments


class Variance(CostTerm):
    description = "J1 = sigma1/4 (V - V_des)^2"

    def __init__(self, weight: float, desired: float) -> None:
        self.weight, self.desired = float(weight), float(desired)  # σ1 and V̄
        self.is_minimised = weight != 0

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        excess = moments_about(crowd.x, crowd.masses, mean_x, mean_y)[2] - self.desired
        out[0] += self.weight / 4 * (excess * excess)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        variance = moments_about(crowd.x, crowd.masses, mean_x, mean_y)[2]
        by_variance = weight * self.weight / 2 * (variance - self.desired)
        pull_back_moments(crowd, gradient, mean_x, mean_y, 0.0, 0.0, by_variance)

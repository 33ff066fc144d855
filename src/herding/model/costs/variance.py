"""The price of a wrong variance V:  J1 = σ1/4 (V − V̄)²."""

from herding.compiled.callbacks import compiled
from herding.machine.arrays import Floats
from herding.model.costs.cost import CostTerm
from herding.model.points import CELLS, Gradient, Points, moments_of


class Variance(CostTerm):
    description = "J1 = sigma1/4 (V - V_des)^2"

    def __init__(self, weight: float, desired: float) -> None:
        self.weight, self.desired = float(weight), float(desired)  # σ1 and V̄
        self.is_minimised = weight != 0

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        excess = moments_of(crowd.x, crowd.masses)[2] - self.desired
        out[0] += self.weight / 4 * (excess * excess)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean_x, mean_y, variance = moments_of(crowd.x, crowd.masses)
        by_variance = weight * self.weight / 2 * (variance - self.desired)
        for i in range(len(crowd.masses)):
            dx, dy = crowd.x[0, i] - mean_x, crowd.x[1, i] - mean_y
            if crowd.kind == CELLS:
                gradient.masses[i] += by_variance * (dx * dx + dy * dy)
            else:
                gradient.x[0, i] += 2 * by_variance * crowd.masses[i] * dx
                gradient.x[1, i] += 2 * by_variance * crowd.masses[i] * dy

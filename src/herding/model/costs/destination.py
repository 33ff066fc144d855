"""The price of the mean E being far from its destination:  J2 = σ2/2 |E − E_des|²."""

from herding.compiled.callbacks import compiled
from herding.machine.arrays import Floats
from herding.model.costs.cost import CostTerm
from herding.model.points import Gradient, Points, moments_about, pull_back_moments


class Destination(CostTerm):
    description = "J2 = sigma2/2 |E - E_des|^2"

    def __init__(self, weight: float, place: tuple[float, float]) -> None:
        self.weight, self.x, self.y = map(float, (weight, *place))  # σ2 and E_des
        self.is_minimised = weight != 0

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        dx, dy = mean_x - self.x, mean_y - self.y
        out[0] += self.weight / 2 * (dx * dx + dy * dy)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        by_x = weight * self.weight * (mean_x - self.x)
        by_y = weight * self.weight * (mean_y - self.y)
        pull_back_moments(crowd, gradient, mean_x, mean_y, by_x, by_y, 0.0)

"""The price of the mean E being far from its destination:  J2 = σ2/2 |E − E_des|²."""

from dataclasses import dataclass

from herding.model.points import Gradient, Points


@dataclass(frozen=True)
class Destination:
    weight: float  # σ2
    place: tuple[float, float]  # E_des

    def __call__(self, crowd: Points) -> float:
        return self.weight / 2 * float(((crowd.mean - self.place) ** 2).sum())

    def pull_back(self, crowd: Points) -> Gradient:
        slope = self.weight * (crowd.mean - self.place)
        by_masses = slope[0] * crowd.offsets[0] + slope[1] * crowd.offsets[1]
        return Gradient(slope[:, None] * crowd.masses, by_masses)

    def __str__(self) -> str:
        return "J2 = sigma2/2 |E - E_des|^2"

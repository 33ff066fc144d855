"""The price of the mean E being far from its destination:  J2 = σ2/2 |E − E_des|²."""

from dataclasses import dataclass

from herding.model.points import Gradient, Points


@dataclass(frozen=True)
class Destination:
    weight: float  # σ2
    place: tuple[float, float]  # E_des

    def __call__(self, crowd: Points) -> float:
        dx, dy = self._miss(crowd)
        return self.weight / 2 * (dx * dx + dy * dy)

    def pull_back(self, crowd: Points) -> Gradient:
        dx, dy = self._miss(crowd)
        return Gradient(moments=(self.weight * dx, self.weight * dy, 0.0))

    def __str__(self) -> str:
        return "J2 = sigma2/2 |E - E_des|^2"

    def _miss(self, crowd: Points) -> tuple[float, float]:
        x, y, _ = crowd.moments
        return x - self.place[0], y - self.place[1]

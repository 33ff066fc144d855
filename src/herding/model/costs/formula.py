"""A price of the user's own: the crowd's mean of a formula in x, y and t."""

from dataclasses import dataclass

from herding.model.field import Field
from herding.model.points import Gradient, Points


@dataclass(frozen=True)
class MeanPrice:
    price: Field

    def __call__(self, crowd: Points) -> float:
        return float(crowd.average(self.price(crowd.x, crowd.time)))

    def pull_back(self, crowd: Points) -> Gradient:
        if crowd.are_cells:
            return Gradient(masses=self.price(crowd.x, crowd.time))
        return Gradient(points=crowd.masses * self.price.slope(crowd.x, crowd.time))

    def __str__(self) -> str:
        return f"the crowd's mean of {self.price.text}"

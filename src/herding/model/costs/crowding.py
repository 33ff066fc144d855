"""The planner's price of dogs near sheep:  w Σ_m ⟨(1 − |x − d_m|²/R²)₊²⟩."""

from herding.compiled.callbacks import compiled
from herding.machine.arrays import Floats
from herding.model.costs.cost import CostTerm
from herding.model.points import CELLS, Gradient, Points


class Crowding(CostTerm):
    description = "the price of dogs near sheep"
    sees_places_only = False

    def __init__(self, weight: float, radius: float) -> None:
        self._weight, self._inverse = float(weight), 1 / (radius * radius)

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        total = 0.0
        for dog in range(len(crowd.dogs)):
            for i in range(len(crowd.masses)):
                dx, dy = crowd.x[0, i] - crowd.dogs[dog, 0], crowd.x[1, i] - crowd.dogs[dog, 1]
                depth = max(1 - (dx * dx + dy * dy) * self._inverse, 0.0)
                total += crowd.masses[i] * depth * depth
        out[0] += self._weight * total

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        for dog in range(len(crowd.dogs)):
            for i in range(len(crowd.masses)):
                dx, dy = crowd.x[0, i] - crowd.dogs[dog, 0], crowd.x[1, i] - crowd.dogs[dog, 1]
                depth = 1 - (dx * dx + dy * dy) * self._inverse
                if depth > 0:
                    slope = 4 * weight * self._weight * self._inverse * crowd.masses[i] * depth
                    gradient.dogs[dog, 0] += slope * dx
                    gradient.dogs[dog, 1] += slope * dy
                    if crowd.kind == CELLS:
                        gradient.masses[i] += weight * self._weight * depth * depth
                    else:
                        gradient.x[0, i] -= slope * dx
                        gradient.x[1, i] -= slope * dy

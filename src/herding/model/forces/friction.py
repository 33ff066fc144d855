"""Friction, −αv:  B = α."""

from dataclasses import dataclass

from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points


@dataclass(frozen=True)
class Friction(Force):
    rate: float  # α
    feels_dogs, drag_is_fixed = False, True

    def drag(self, crowd: Points, dogs: Floats) -> float:
        return float(self.rate)

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        return Gradient()

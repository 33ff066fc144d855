"""Self-propulsion,  (drive − drag |v|²) v:  B = −drive  and  C = drag."""

from dataclasses import dataclass

from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points


@dataclass(frozen=True)
class Propulsion(Force):
    drive: float
    resistance: float  # the setting `drag`
    feels_dogs, drag_is_fixed = False, True

    @property
    def cubic_drag(self) -> float:
        return self.resistance

    def drag(self, crowd: Points, dogs: Floats) -> float:
        return -float(self.drive)

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        return Gradient()

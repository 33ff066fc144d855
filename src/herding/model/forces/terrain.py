"""The terrain's slope:  A(x) = −∇U(x),  for a formula U."""

from dataclasses import dataclass

import numpy as np

from herding.machine.arrays import Floats
from herding.model.field import Field
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points

_STEP = 2.0**-18  # of the central differences, relative to the length


@dataclass(frozen=True)
class Terrain(Force):
    height: Field  # U
    length: float  # of the scene, roughly
    feels_dogs = False

    def push(self, crowd: Points, dogs: Floats) -> Floats:
        return -self.height.slope(crowd.x, crowd.time)

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        """−∇²U w is the push's rate of change along the weights w."""
        if crowd.are_cells:
            return Gradient()
        step, sizes = _STEP * self.length, np.hypot(*by_push)
        nudge = step * by_push / np.where(sizes, sizes, 1)
        ahead, behind = (self.height.slope(crowd.x + each, crowd.time) for each in (nudge, -nudge))
        return Gradient(points=(behind - ahead) * sizes / (2 * step))

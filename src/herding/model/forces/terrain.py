"""The terrain's slope:  A(x) = −∇U(x),  for a formula U."""

import math

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.stack import stack_array
from herding.machine.arrays import Floats
from herding.model.field import Field
from herding.model.forces.force import Force
from herding.model.points import CELLS, Gradient, Points
from herding.model.slots import CHUNK, SLOT, entry_of

_STEP = 2.0**-18  # of the central differences, relative to the scene's length


class Terrain(Force):
    def __init__(self, height: Field, length: float) -> None:
        """Make the force of the `height` U, in a scene that is roughly `length` wide."""
        self._height, self._step = Callbacks([height.fill]), _STEP * float(length)

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        slot, size = stack_array(SLOT), len(crowd.masses)
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            call(self._height, crowd.x, first, count, crowd.time, slot)
            for i in range(count):
                _, by_x, by_y = entry_of(slot, i)
                out[0, first + i] -= by_x
                out[1, first + i] -= by_y

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add −∇²U w, as the central difference of −∇U along each sheep's weight w."""
        slot, nudged = stack_array(SLOT), gradient.scratch[0]
        size = 0 if crowd.kind == CELLS else len(crowd.masses)
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            for sign in range(-1, 2, 2):
                for i in range(first, first + count):
                    scale = sign * self._step / (math.hypot(weights[0, i], weights[1, i]) or 1.0)
                    nudged[0, i] = crowd.x[0, i] + scale * weights[0, i]
                    nudged[1, i] = crowd.x[1, i] + scale * weights[1, i]
                call(self._height, nudged, first, count, crowd.time, slot)
                for i in range(first, first + count):
                    scale = sign * math.hypot(weights[0, i], weights[1, i]) / (2 * self._step)
                    _, by_x, by_y = entry_of(slot, i - first)
                    gradient.x[0, i] -= scale * by_x
                    gradient.x[1, i] -= scale * by_y

"""The crowd's mean of a price of places:  Σ_i m_i p(x_i, t)."""

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.stack import stack_array
from herding.machine.arrays import Floats
from herding.model.costs.cost import CostTerm
from herding.model.points import CELLS, Gradient, Points
from herding.model.slots import CHUNK, SLOT, Fill, entry_of


class MeanPrice(CostTerm):
    def __init__(self, price: Fill, description: str) -> None:
        """Make the term of a `price` that fills slots with p and its gradient."""
        self._price, self.description = Callbacks([price]), description

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        slot, size = stack_array(SLOT), len(crowd.masses)
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            call(self._price, crowd.x, first, count, crowd.time, slot)
            total = 0.0
            for i in range(count):
                total += crowd.masses[first + i] * slot[i]
            out[0] += total

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        slot, size = stack_array(SLOT), len(crowd.masses)
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            call(self._price, crowd.x, first, count, crowd.time, slot)
            for i in range(first, first + count):
                price, by_x, by_y = entry_of(slot, i - first)
                if crowd.kind == CELLS:
                    gradient.masses[i] += weight * price
                else:
                    gradient.x[0, i] += weight * crowd.masses[i] * by_x
                    gradient.x[1, i] += weight * crowd.masses[i] * by_y

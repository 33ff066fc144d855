"""The price of sheep outside a pen:  w/2 times the crowd's mean squared walking distance to it."""

import numpy as np

from herding.compiled.callbacks import call, compiled
from herding.compiled.stack import stack_array
from herding.machine.arrays import Flags, Floats
from herding.model.costs.price import MeanPrice
from herding.model.points import CELLS, Points
from herding.model.slots import CHUNK, SLOT, entry_of, set_entry, values_at
from herding.model.walking import Walk


class Pen(MeanPrice):
    def __init__(self, weight: float, walk: Walk, coverage: Floats | None = None) -> None:
        """Make the term. On a grid, `coverage` is the share of each cell that is in the pen."""
        price = _HalfSquare(weight, walk).fill
        super().__init__(price, "w/2 <d^2>, for the walking distance d to the pen")
        self._straight = Walk(walk.edges, walk.radius).fills
        self._coverage = np.empty(0) if coverage is None else coverage

    def holds(self, at: Floats) -> Flags:
        """Return which of the points, (2, n), are in the pen."""
        are_in: Flags = values_at(self._straight, at)[0] == 0
        return are_in

    @compiled
    def add_share(self, crowd: Points, out: Floats) -> None:
        """Add to `out[0]` the share of the crowd that is in the pen."""
        slot, size, total = stack_array(SLOT), len(crowd.masses), 0.0
        if crowd.kind == CELLS:
            for i in range(size):
                total += crowd.masses[i] * self._coverage[i]
            out[0] += 0.0 if total < 0 else 1.0 if total > 1 else total  # some mass is negative
            return
        for first in range(0, size, CHUNK):
            count = min(CHUNK, size - first)
            call(self._straight, crowd.x, first, count, crowd.time, slot)
            for i in range(count):
                total += slot[i] == 0
        out[0] += total / size


class _HalfSquare:
    """The price  w/2 · d²,  for the walking distance d."""

    def __init__(self, weight: float, walk: Walk) -> None:
        self._weight, self._distances = float(weight), walk.fills

    @compiled
    def fill(self, x: Floats, first: int, count: int, time: float, slot: Floats) -> None:
        call(self._distances, x, first, count, time, slot)
        for i in range(count):
            distance, by_x, by_y = entry_of(slot, i)
            slope = self._weight * distance
            set_entry(slot, i, slope * distance / 2, slope * by_x, slope * by_y)

"""The planner's price of sheep outside a pen:  w/2 ⟨dᵖ⟩^(2/p),  for the walking distance d.

For p = 2 it is the pen's own cost. A higher power p makes the hindmost sheep count for more, as
they do in the time until the crowd is in.
"""

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.jit import inline
from herding.compiled.stack import stack_array
from herding.machine.arrays import Floats
from herding.model.costs.pen import Pen
from herding.model.costs.price import MeanPrice
from herding.model.points import Gradient, Points
from herding.model.slots import entry_of, set_entry
from herding.model.walking import Walk

_FLOOR = 0.1  # of the unit of length: it is added to the norm, which keeps that smooth at 0


class Hindmost(Pen):
    def __init__(self, weight: float, walk: Walk, power: int, unit: float) -> None:
        """Make the term. Distances are measured in a `unit` of about the pen's size."""
        super().__init__(weight, walk)
        mean = MeanPrice(_Power(walk, power, unit).fill, "")
        self._means, self._means_back = Callbacks([mean.add]), Callbacks([mean.pull_back])
        self._scale, self._root, self._floor = weight / 2 * unit * unit, 2 / power, _FLOOR**power

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        mean = stack_array(1)
        call(self._means, crowd, mean)
        out[0] += self._scale * ((_positive(mean[0]) + self._floor) ** self._root - _FLOOR * _FLOOR)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean = stack_array(1)
        call(self._means, crowd, mean)
        if mean[0] > 0:
            slope = self._scale * self._root * (mean[0] + self._floor) ** (self._root - 1)
            call(self._means_back, crowd, weight * slope, gradient)


@inline
def _positive(mean: float) -> float:
    """Return a mean, or 0 if a grid's negative ripples have taken it below that."""
    return 0.0 if mean < 0 else mean


class _Power:
    """The price  (d / unit)ᵖ."""

    def __init__(self, walk: Walk, power: int, unit: float) -> None:
        self._distances, self._power, self._inverse = walk.fills, int(power), 1 / float(unit)

    @compiled
    def fill(self, x: Floats, first: int, count: int, time: float, slot: Floats) -> None:
        call(self._distances, x, first, count, time, slot)
        for i in range(count):
            distance, by_x, by_y = entry_of(slot, i)
            share = self._inverse * distance
            lower = share  # to the power p − 1
            for _ in range(self._power - 2):
                lower *= share
            slope = self._power * self._inverse * lower
            set_entry(slot, i, lower * share, slope * by_x, slope * by_y)

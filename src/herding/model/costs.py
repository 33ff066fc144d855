"""The terms of the crowd's cost. `terms.CostTerm` says what such a term is.

The methods marked `@compiled` may only loop over arrays: see `compiled` for the rules.
"""

import numpy as np

from herding._compiled.arrays import stack_array
from herding._compiled.callbacks import Callbacks, call, compiled
from herding.model.field import CHUNK, SLOT, Fill, entry_of, set_entry, values_at
from herding.model.points import CELLS, Gradient, Points, moments_about, pull_back_moments
from herding.model.terms import CostTerm
from herding.model.walking import WalkingDistance
from herding.utils.arrays import Flags, Floats

_FLOOR = 0.1  # of the unit of length: it is added to the norm, which keeps that smooth at 0


class Variance(CostTerm):
    """The price of a wrong variance V:  J1 = σ1/4 (V − V̄)²."""

    def __init__(self, weight: float, desired: float) -> None:
        self.weight, self.desired = float(weight), float(desired)  # σ1 and V̄

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        excess = moments_about(crowd.x, crowd.masses, mean_x, mean_y)[2] - self.desired
        out[0] += self.weight / 4 * (excess * excess)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        variance = moments_about(crowd.x, crowd.masses, mean_x, mean_y)[2]
        by_variance = weight * self.weight / 2 * (variance - self.desired)
        pull_back_moments(
            crowd, gradient, (mean_x, mean_y), by_mean=(0.0, 0.0), by_variance=by_variance
        )


class Destination(CostTerm):
    """The price of the mean E being far from its destination:  J2 = σ2/2 |E − E_des|²."""

    def __init__(self, weight: float, place: tuple[float, float]) -> None:
        self.weight, self.x, self.y = map(float, (weight, *place))  # σ2 and E_des

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        dx, dy = mean_x - self.x, mean_y - self.y
        out[0] += self.weight / 2 * (dx * dx + dy * dy)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean_x, mean_y, _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        by_x = weight * self.weight * (mean_x - self.x)
        by_y = weight * self.weight * (mean_y - self.y)
        pull_back_moments(crowd, gradient, (mean_x, mean_y), by_mean=(by_x, by_y), by_variance=0.0)


class MeanPrice(CostTerm):
    """The crowd's mean of a price of places:  Σ_i m_i p(x_i, t)."""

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


class Pen(MeanPrice):
    """The price of sheep outside a pen:  w/2 times their mean squared walking distance to it."""

    def __init__(
        self, weight: float, distance: WalkingDistance, coverage: Floats | None = None
    ) -> None:
        """Make the term. On a grid, `coverage` is the share of each cell that is in the pen."""
        price = _Power(distance, power=2, unit=1.0, factor=weight / 2).fill
        super().__init__(price, "w/2 <d^2>, for the walking distance d to the pen")
        self._straight = WalkingDistance(distance.edges, distance.radius).fills
        self._coverage = np.empty(0) if coverage is None else coverage

    def holds(self, at: Floats) -> Flags:
        """Return which of the points, (2, n), are in the pen."""
        return values_at(self._straight, at)[0] == 0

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
                if slot[i] == 0:
                    total += 1
        out[0] += total / size


class Hindmost(Pen):
    """The planner's price of sheep outside a pen:  w/2 ⟨dᵖ⟩^(2/p),  for the walking distance d.

    For p = 2 it is the pen's own cost. A higher power p makes the hindmost sheep count for more, as
    they do in the time until the crowd is in.
    """

    def __init__(self, weight: float, distance: WalkingDistance, power: int, unit: float) -> None:
        """Make the term. Distances are measured in a `unit` of about the pen's size."""
        super().__init__(weight, distance)
        mean = MeanPrice(_Power(distance, power, unit, factor=1.0).fill, "")
        self._means, self._means_back = Callbacks([mean.add]), Callbacks([mean.pull_back])
        self._scale, self._root, self._floor = weight / 2 * unit * unit, 2 / power, _FLOOR**power

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        mean = stack_array(1)
        call(self._means, crowd, mean)
        positive = 0.0 if mean[0] < 0 else mean[0]  # a grid has negative ripples
        out[0] += self._scale * ((positive + self._floor) ** self._root - _FLOOR * _FLOOR)

    @compiled
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        mean = stack_array(1)
        call(self._means, crowd, mean)
        if mean[0] > 0:
            slope = self._scale * self._root * (mean[0] + self._floor) ** (self._root - 1)
            call(self._means_back, crowd, weight * slope, gradient)


class _Power:
    """The price  factor · (d / unit)ᵖ,  for the walking distance d."""

    def __init__(self, distance: WalkingDistance, power: int, unit: float, factor: float) -> None:
        self._factor = float(factor)
        self._distances, self._power, self._inverse = distance.fills, int(power), 1 / float(unit)

    @compiled
    def fill(self, x: Floats, first: int, count: int, time: float, slot: Floats) -> None:
        call(self._distances, x, first, count, time, slot)
        for i in range(count):
            distance, by_x, by_y = entry_of(slot, i)
            share = self._inverse * distance
            lower = self._factor * share  # to the power p − 1
            for _ in range(self._power - 2):
                lower *= share
            slope = self._power * self._inverse * lower
            set_entry(slot, i, lower * share, slope * by_x, slope * by_y)


class Crowding(CostTerm):
    """The planner's price of dogs near sheep:  w Σ_m ⟨(1 − |x − d_m|²/R²)₊²⟩."""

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

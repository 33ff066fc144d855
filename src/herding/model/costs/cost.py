"""The cost  ∫ L + J3 dt + w T L(T),  with L = (J1 + J2 + …)/T and J3 = σ3/(2M) |u|²."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Protocol

from herding.compiled.products import inner
from herding.machine.arrays import Floats
from herding.model.points import ZERO, Gradient, Points, plus


class CostTerm(Protocol):
    """A smooth function of the crowd's points, their masses and the time."""

    def __call__(self, crowd: Points) -> float:
        """Its value."""

    def pull_back(self, crowd: Points) -> Gradient:
        """Its gradient in the points, (2, n), and in the masses, (n,)."""

    def __str__(self) -> str:
        """What the run file says of it."""


@dataclass(frozen=True)
class Cost:
    terms: Mapping[str, CostTerm]  # the run file keeps `name` as the variable name_cost
    horizon: float  # T
    control_curvature: float  # σ3/M
    final_weight: float = 0.0  # w
    # What else the run file keeps of the crowd, to judge the task by.
    measures: Mapping[str, Callable[[Points], float]] = field(default_factory=dict)

    def of_crowd(self, crowd: Points) -> float:
        """L."""
        return sum([term(crowd) for term in self.terms.values()]) / self.horizon

    def gradient(self, crowd: Points, weight: float) -> Floats:
        """Of weight · L, in what the system moves: the sheep's points, or the cells' masses."""
        rest, x, y, variance, scale = ZERO, 0.0, 0.0, 0.0, weight / self.horizon
        for term in self.terms.values():
            points, masses, _, (by_x, by_y, by_variance), _ = term.pull_back(crowd)
            rest = plus(rest, masses if crowd.are_cells else points)
            x, y, variance = x + by_x, y + by_y, variance + by_variance
        gradient = crowd.through_moments(scale * x, scale * y, scale * variance)
        return gradient if rest is ZERO else gradient + scale * rest

    def of_control(self, control: Floats) -> float:
        """J3."""
        return self.control_curvature / 2 * inner(control, control)[0]

    def control_change(self, old: Floats, new: Floats) -> float:
        """J3(new) − J3(old)."""
        return self.control_curvature / 2 * inner(new - old, new + old)[0]

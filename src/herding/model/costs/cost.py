"""The cost  ∫ L + J3 dt.  The crowd's part is L = (J1 + J2 + …)/T, and J3 = σ3/(2M) |u|²."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from herding.machine.arrays import Floats
from herding.model.points import Gradient, Points, filled, total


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

    def of_crowd(self, crowd: Points) -> float:
        """L."""
        return sum(term(crowd) for term in self.terms.values()) / self.horizon

    def by_points(self, crowd: Points, weight: float) -> Floats:
        """The gradient of weight · L in the points."""
        gradient = total([term.pull_back(crowd).points for term in self.terms.values()])
        return filled(weight / self.horizon * gradient, crowd.x.shape)

    def by_masses(self, crowd: Points, weight: float) -> Floats:
        """The gradient of weight · L in the masses."""
        gradient = total([term.pull_back(crowd).masses for term in self.terms.values()])
        return filled(weight / self.horizon * gradient, crowd.x.shape[1:])

    def of_control(self, control: Floats) -> float:
        """J3."""
        return self.control_curvature / 2 * float((control * control).sum())

    def control_change(self, old: Floats, new: Floats) -> float:
        """J3(new) − J3(old)."""
        return self.control_curvature / 2 * float(((new - old) * (new + old)).sum())

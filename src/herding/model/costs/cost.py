"""The cost  ∫ L + J3 dt + w T L(T),  with L = (J1 + J2 + …)/T and J3 = σ3/(2M) |u|².

A term of L is written like a force: its methods add to arrays, and may be `@compiled`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.machine.arrays import Floats
from herding.model.points import Gradient, Points, moments_about, zero_gradient


class CostTerm(ABC):
    """One term of the crowd's cost: a smooth function of `Points`."""

    description: str  # what the run file says of it
    sees_places_only = True  # if it also sees velocities or dogs, a step's gradient has no shortcut

    @abstractmethod
    def add(self, crowd: Points, out: Floats) -> None:
        """Add this term's value to `out[0]`."""

    @abstractmethod
    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        """Add the gradient of `weight` times this term."""


@dataclass(frozen=True)
class Cost:
    """The whole cost. Compiled code calls its terms' `adds` and `pull_backs`."""

    terms: Mapping[str, CostTerm]  # the run file keeps `name` as the variable name_cost
    horizon: float  # T
    control_curvature: float  # σ3/M
    desired_variance: float  # V̄, for the run file
    final_weight: float = 0.0  # w
    # What else the run file keeps of the crowd, to judge the task by. Each is like a term's `add`.
    measures: Mapping[str, Callable[[Points, Floats], None]] = field(default_factory=dict)

    @cached_property
    def adds(self) -> Callbacks:
        return Callbacks(term.add for term in self.terms.values())

    @cached_property
    def pull_backs(self) -> Callbacks:
        return Callbacks(term.pull_back for term in self.terms.values())

    @cached_property
    def sees_places_only(self) -> bool:
        return all(term.sees_places_only for term in self.terms.values())

    @cached_property
    def recorded(self) -> dict[str, Callable[[Points, Floats], None]]:
        """The terms and the measures, by their names in the run file."""
        return {f"{name}_cost": term.add for name, term in self.terms.items()} | {**self.measures}

    @cached_property
    def recorders(self) -> Callbacks:
        """What fills a row of zeros as `measure` does."""
        return Callbacks([_Recorder(self.recorded.values()).fill])

    def of_substep(self, substeps: int) -> "Cost":
        """Return the cost whose L is this one's over `substeps`, and which has no final cost."""
        return replace(self, horizon=substeps * self.horizon, final_weight=0.0)

    def of_crowd(self, crowd: Points) -> float:
        """Return L."""
        self.adds(crowd, total := np.zeros(1))
        return float(total[0] / self.horizon)

    def gradient(self, crowd: Points, weight: float) -> Gradient:
        """Return the gradient of  weight · L."""
        self.pull_backs(crowd, weight / self.horizon, gradient := zero_gradient(crowd, False))
        return gradient

    def measure(self, crowd: Points) -> Floats:
        """Return the mean's two coordinates, the variance, and then all that is `recorded`."""
        self.recorders(crowd, row := np.zeros(3 + len(self.recorded)))
        return row

    def of_controls(self, controls: Floats) -> Floats:
        """Return J3 of each of the controls (H, M, 2)."""
        prices: Floats = self.control_curvature / 2 * np.add.reduce(controls * controls, (1, 2))
        return prices


class _Recorder:
    def __init__(self, functions: Iterable[Callable[[Points, Floats], None]]) -> None:
        self._functions = Callbacks(functions)

    @compiled
    def fill(self, crowd: Points, row: Floats) -> None:
        row[0], row[1], _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        row[2] = moments_about(crowd.x, crowd.masses, row[0], row[1])[2]
        for k in range(len(self._functions)):
            call(self._functions[k : k + 1], crowd, row[3 + k :])

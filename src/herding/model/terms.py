"""What a force and a cost are, and how they add up.

A sheep at x with the velocity v is accelerated by  A − (B + C|v|²) v.  The cost is
∫ L + J3 dt + w T L(T),  with L = (J1 + J2 + …)/T and J3 = σ3/(2M) |u|².

A term's methods add to arrays that they are given. Marked `@compiled`, they run within the compiled
loop. Otherwise they are plain Python, which that loop calls back.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from herding._compiled.callbacks import Callbacks, call, compiled
from herding.model.points import CELLS, Gradient, Points, moments_about, zero_gradient
from herding.utils.arrays import Floats


class Force:
    """One term of the acceleration. It overrides both methods, or sets a constant drag alone."""

    drag = 0.0  # its part of B, as far as that is a constant
    cubic_drag = 0.0  # its part of C
    varies_drag = False  # whether, on a grid, it adds to B in `add`
    feels_dogs = False  # if not, a controller need not evaluate it again for each trial
    feels_momenta = False  # whether a grid must find them. Such a force must not feel the dogs

    def add(self, crowd: Points, out: Floats) -> None:
        """Add this term to `out`.

        For sheep that is their acceleration, (2, n), without the constant drags. On a grid `out`
        has the shape (3, n): the two rows of A, and B without its constant.
        """
        raise NotImplementedError

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        """Add the gradient of  Σ weights · out,  for what `add` adds to `out`."""
        raise NotImplementedError


class Forces:
    """The sum of some forces. Compiled code calls their `adds` and `pull_backs`."""

    def __init__(self, terms: Iterable[Force]) -> None:
        self.terms = list(terms)
        self.drag = float(sum(term.drag for term in self.terms))
        self.cubic_drag = float(sum(term.cubic_drag for term in self.terms))
        self.varies_drag = any(term.varies_drag for term in self.terms)
        self.feels_momenta = any(term.feels_momenta for term in self.terms)

    @cached_property
    def adds(self) -> Callbacks:
        return Callbacks(term.add for term in self.terms if type(term).add is not Force.add)

    @cached_property
    def pull_backs(self) -> Callbacks:
        return Callbacks(term.pull_back for term in self.terms if type(term).add is not Force.add)

    @cached_property
    def internal(self) -> "Forces":
        """The forces that do not feel the dogs."""
        return Forces(term for term in self.terms if not term.feels_dogs)

    @cached_property
    def steering(self) -> "Forces":
        """The forces that feel the dogs, and through which alone a control acts."""
        return Forces(term for term in self.terms if term.feels_dogs)

    def __call__(self, crowd: Points) -> Floats:
        """Return the sum of what the terms `add`."""
        out = np.zeros((3 if crowd.kind == CELLS else 2, len(crowd.masses)))
        self.adds(crowd, out)
        return out

    def gradient(self, crowd: Points, weights: Floats) -> Gradient:
        """Return the gradient of  Σ weights · self(crowd)."""
        gradient = zero_gradient(crowd)
        self.pull_backs(crowd, weights, gradient)
        return gradient


class CostTerm(ABC):
    """One term of the crowd's cost: a smooth function of `Points`."""

    description = ""  # what the run file says of it, unless `VARIABLES` does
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
        total = np.zeros(1)
        self.adds(crowd, total)
        return float(total[0] / self.horizon)

    def gradient(self, crowd: Points, weight: float) -> Gradient:
        """Return the gradient of  weight · L."""
        gradient = zero_gradient(crowd, with_scratch=False)
        self.pull_backs(crowd, weight / self.horizon, gradient)
        return gradient

    def measure(self, crowd: Points) -> Floats:
        """Return the mean's two coordinates, the variance, and then all that is `recorded`."""
        row = np.zeros(3 + len(self.recorded))
        self.recorders(crowd, row)
        return row

    def of_controls(self, controls: Floats) -> Floats:
        """Return J3 of each of the controls (H, M, 2)."""
        return self.control_curvature / 2 * np.add.reduce(controls * controls, (1, 2))


class _Recorder:
    def __init__(self, functions: Iterable[Callable[[Points, Floats], None]]) -> None:
        self._functions = Callbacks(functions)

    @compiled
    def fill(self, crowd: Points, row: Floats) -> None:
        row[0], row[1], _ = moments_about(crowd.x, crowd.masses, 0.0, 0.0)
        row[2] = moments_about(crowd.x, crowd.masses, row[0], row[1])[2]
        for k in range(len(self._functions)):
            call(self._functions[k : k + 1], crowd, row[3 + k :])

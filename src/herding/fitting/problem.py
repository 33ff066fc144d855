"""The least-squares problem: the parameters whose forecasts come nearest to the targets.

An error e at a lag counts as  2 (√(1 + |e|²/c²) − 1),  where c is the usual error at that lag. That
is |e|²/c² for a small error, and grows only linearly for an outlier. A weak pull towards the first
guess holds what the tracks cannot tell.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares

from herding.failure import HerdingError
from herding.fitting.forecast import Model, errors_of
from herding.fitting.parameters import Parameter, at
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats

_DIFFERENCE = 1e-5  # in u, for a derivative
_WIDEST = 12.0  # the most by which u can differ from its first guess
_PULL = {True: 1.5, False: 3.0}  # how far u is expected from that guess, for a range and a strength
_MEMORY_PULL = 1.5


@dataclass(frozen=True)
class Problem:
    """Some windows, with a model to fit. Its u has the `parameters`, then the log of `memory`."""

    windows: Windows
    model: Model
    parameters: Sequence[Parameter]
    guess: Floats  # u, towards which the fit is pulled
    usual_errors: Floats  # (K,): c
    workers: Executor

    @property
    def pulls(self) -> Floats:
        """The factors on the departures of u from its guess, which make them residuals."""
        widths = [*(_PULL[each.is_logarithmic] for each in self.parameters), _MEMORY_PULL]
        return np.array([1 / each for each in widths])

    @property
    def lowest(self) -> Floats:
        """The least u."""
        return np.array([*(each.lowest for each in self.parameters), -np.inf])

    @property
    def weight(self) -> float:
        """The factor on each squared residual. Overlapping windows and lags share their errors."""
        return 1 / len(self.windows.lags)

    def model_at(self, u: Floats) -> Model:
        """Return the model with its parameters and its filter at u."""
        experiment = at(self.model.experiment, self.parameters, u[:-1])
        return self.model._replace(experiment=experiment, memory=self.windows.gap * math.exp(u[-1]))

    def errors(self, u: Floats) -> Floats:
        """Return the forecasts less the targets, (R, K, 2), in usual errors; 0 without a target.

        They are not finite if the model cannot be run with its time step.
        """
        windows = self.windows
        try:
            with np.errstate(all="ignore"):
                errors = errors_of(self.model_at(u), windows) / self.usual_errors[:, None]
        except HerdingError:
            errors = np.full(windows.targets.shape, np.nan)
        return np.where(np.isnan(windows.targets), 0, errors)

    def residuals(self, u: Floats) -> Floats:
        """Return the numbers whose squares add up to the loss."""
        errors = self.errors(u)
        with np.errstate(all="ignore"):
            shrunk = errors * np.sqrt(2 * self.weight / (1 + stretches(errors)))
        return np.append(shrunk, self.pulls * (u - self.guess))

    def loss(self, u: Floats) -> float:
        """Return the sum of the squared residuals, or infinity if the model cannot be run."""
        return float(
            np.nan_to_num(np.square(self.residuals(u)).sum(), nan=math.inf, posinf=math.inf)
        )

    def derivatives(self, function: Callable[[Floats], Floats], u: Floats) -> Floats:
        """Return a function's derivatives in u, along a new last axis, by forward differences."""
        shifts = np.vstack([np.zeros(len(u)), _DIFFERENCE * np.eye(len(u))])
        here, *others = self.workers.map(function, u + shifts)
        with np.errstate(all="ignore"):
            slopes = np.stack([(each - here) / _DIFFERENCE for each in others], axis=-1)
        return np.nan_to_num(slopes, copy=False, posinf=0, neginf=0)

    def solved(self, u: Floats, evaluations: int, tolerance: float) -> tuple[Floats, bool]:
        """Return the best u that Gauss–Newton steps find from a first u, and whether they settled.

        They end when a step gains less than `tolerance` of the loss.
        """
        lowest = np.maximum(self.lowest, self.guess - _WIDEST)
        found = least_squares(
            self.residuals,
            u.clip(lowest, self.guess + _WIDEST),
            lambda u: self.derivatives(self.residuals, u),
            (lowest, self.guess + _WIDEST),
            ftol=tolerance,
            xtol=1e-6,
            max_nfev=evaluations,
        )
        return found.x, found.status > 0

    def rescaled(self, u: Floats) -> "Problem":
        """Return the problem with the usual errors of the forecasts at u."""
        return replace(
            self,
            usual_errors=self.usual_errors * mean_lengths(self.errors(u), self.windows).clip(1e-3),
        )

    def with_steps(self, steps: int) -> "Problem":
        """Return the problem with so many time steps in a horizon."""
        return replace(self, model=self.model._replace(steps=steps))


def stretches(errors: Floats) -> Floats:
    """Return  √(1 + |e|²)  for each error e, (..., 2), with a last axis of length 1."""
    values: Floats = np.sqrt(1 + np.square(errors).sum(axis=-1, keepdims=True))
    return values


def mean_lengths(errors: Floats, windows: Windows) -> Floats:
    """Return the mean length of the `errors`, (R, K, 2), at each lag, where there is a target."""
    are_there = ~np.isnan(windows.targets[..., 0])
    lengths = np.where(are_there, np.hypot(errors[..., 0], errors[..., 1]), 0)
    means: Floats = lengths.sum(axis=0) / are_there.sum(axis=0).clip(1)
    return means

"""The least-squares search for the parameters whose forecasts come nearest to the targets.

An error e at a lag counts as  2 (√(1 + |e|²/c²) − 1),  where c is the usual error at that lag. That
is |e|²/c² for a small error, and grows only linearly for an outlier. A weak pull towards the first
guess holds what the tracks cannot tell.
"""

import math
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import least_squares, lsq_linear

from herding.errors import HerdingError
from herding.fit.forecast import Model, Windows, errors_of
from herding.fit.parameters import Parameter, uses_formula, with_values
from herding.utils.arrays import Floats

# In u, for a derivative. A formula's force may end sharply, which makes the loss a fine staircase.
_DIFFERENCE, _WIDE_DIFFERENCE = 1e-3, 0.02
_LONGEST_DIFFERENCE, _CLEAR_CHANGE = 0.5, 0.02  # along a principal axis: in u, and of the loss
_MOST_ROUNDS, _SMALL_GAIN = 12, 0.5  # in the loss, where one standard error is about 0.2
_DAMPINGS = (0, 3, 10, 30, 100)  # of the Levenberg–Marquardt steps that each round tries
_ROUGHNESS = 0.25  # of the root of the loss: by so much the time steps can change it by chance
_WIDEST = 12.0  # the most by which u can differ from its first guess
# How far u is expected from that guess. The filter's memory counts as a range.
_OF_RANGE, _OF_STRENGTH = 1.5, 3.0
_BLOWN_UP = 20  # longest moves of a sheep in a window: an error that no stable forecast makes
_MOST_STEPS = 320  # in a horizon
STEP_TOLERANCE = 0.05  # of the forecasts' error: what halving the step may change in them
CANNOT_RUN = (
    "The model cannot be run on these tracks: its forces are too strong there, or a formula has no "
    "value. Check the formula, and that the settings are in the tracks' units."
)
ROUGHLY = 1e-3  # the tolerance of a search whose result is only judged


@dataclass(frozen=True)
class Problem:
    """A model on some windows, and the best u so far: the `parameters`, then the log memory."""

    windows: Windows
    start: Model  # which has all that is not fitted
    parameters: Sequence[Parameter]
    guess: Floats  # u, towards which the fit is pulled
    u: Floats
    workers: Executor
    usual_errors: Floats  # (K,): c
    axes: Floats | None = None  # a step in u in each row, for derivatives
    has_converged: bool = False
    step_error: float = 0.0  # what halving the time step changes, as a share of the error

    @property
    def model(self) -> Model:
        """The model at the best u."""
        return self.model_at(self.u)

    @property
    def pulls(self) -> Floats:
        """The factors on the departures of u from its guess, which make them residuals."""
        spreads = [_OF_RANGE if each.is_logarithmic else _OF_STRENGTH for each in self.parameters]
        return 1 / np.append(spreads, _OF_RANGE)

    @property
    def bounds(self) -> tuple[Floats, Floats]:
        """The least and the most u in a search."""
        lowest = [*(each.lowest for each in self.parameters), -np.inf]
        return np.maximum(lowest, self.guess - _WIDEST), self.guess + _WIDEST

    def model_at(self, u: Floats) -> Model:
        """Return the model with its parameters and its filter at u."""
        values: dict[str, float] = {}
        for parameter, coordinate in zip(self.parameters, u, strict=False):
            values |= parameter.settings(coordinate)
        experiment = with_values(self.start.experiment, values)
        return self.start._replace(experiment=experiment, memory=self.windows.gap * math.exp(u[-1]))

    def evaluated(self, function: Callable[[Model], Floats], like: Floats, u: Floats) -> Floats:
        """Return a function of the model at u, or NaN in the shape of `like` if it has no value."""
        with np.errstate(all="ignore"), suppress(HerdingError):
            return function(self.model_at(u))
        return np.nan * like

    def errors(self, u: Floats) -> Floats:
        """Return the forecasts less the targets, (R, K, 2), in usual errors; 0 without a target.

        They are NaN if the model cannot be run with its time step, or if a forecast has blown up.
        """
        windows = self.windows
        errors = self.evaluated(lambda model: errors_of(model, windows), windows.targets, u)
        errors[abs(errors) > _BLOWN_UP * windows.longest_move] = np.nan
        return np.where(np.isnan(windows.targets), 0, errors / self.usual_errors[:, None])

    def residuals(self, u: Floats) -> Floats:
        """Return the numbers whose squares add up to the loss, in which the lags are averaged."""
        errors = self.errors(u)
        with np.errstate(all="ignore"):
            shrunk = errors * np.sqrt(2 / errors.shape[1] / (1 + stretches(errors)))
        return np.append(shrunk, self.pulls * (u - self.guess))

    def loss(self, u: Floats) -> float:
        """Return the sum of the squared residuals, or infinity if the model cannot be run."""
        loss = np.square(self.residuals(u)).sum()
        return math.inf if math.isnan(loss) else loss

    def derivatives(self, function: Callable[[Floats], Floats], u: Floats) -> Floats:
        """Return a function's derivatives in u, along a new last axis.

        They are central differences along the `axes`, or forward differences if there are none.
        """
        if self.axes is None:
            size = _WIDE_DIFFERENCE if uses_formula(self.start.experiment) else _DIFFERENCE
            shifts = size * np.eye(len(u))
            lows, highs = u[None], u + shifts
        else:
            middles, shifts = np.maximum(u, self.bounds[0] + abs(self.axes)), 2 * self.axes
            lows, highs = middles - self.axes, middles + self.axes
        values = list(self.workers.map(function, [*lows, *highs]))
        with np.errstate(all="ignore"):
            changes = np.subtract(values[len(lows) :], values[: len(lows)])
        np.nan_to_num(changes, copy=False, posinf=0, neginf=0)
        return np.tensordot(changes, np.linalg.inv(shifts), (0, 1))

    def improved(self, evaluations: int, tolerance: float) -> "Problem":
        """Return the problem after Gauss–Newton steps, until they gain under the `tolerance`."""
        u = self.u.clip(*self.bounds)
        if not math.isfinite(self.loss(u)):
            raise HerdingError(CANNOT_RUN)
        found = least_squares(
            self.residuals,
            u,
            jac=lambda u: self.derivatives(self.residuals, u),
            bounds=self.bounds,
            ftol=tolerance,
            xtol=1e-6,
            max_nfev=evaluations,
        )
        return replace(self, u=found.x)

    def finer(self) -> "Problem":
        """Return the problem with half the time step."""
        return replace(self, start=self.start._replace(step=self.start.step / 2))

    def on(self, windows: Windows) -> "Problem":
        """Return the problem on some windows, with its usual errors there and a stable step."""
        step = windows.horizon / windows.steps(self.start.step)
        problem = replace(
            self, windows=windows, start=self.start._replace(step=step), usual_errors=np.ones(1)
        )
        while np.isnan(errors := problem.errors(self.u)).any():
            if windows.steps(problem.start.step) >= _MOST_STEPS:
                raise HerdingError(CANNOT_RUN)
            problem = problem.finer()
        return replace(
            problem, usual_errors=windows.mean_lengths(errors) + 1e-6 * windows.longest_move
        )


def solved(start: Problem, windows: Windows, tolerance: float = 1e-4) -> Problem:
    """Return the problem on some windows with its best u, from that of a like problem.

    The search ends at a gain of `tolerance` in the loss. The time step is halved until that no
    longer changes the forecasts much.
    """
    while True:
        problem = start.on(windows).improved(evaluations=40, tolerance=tolerance)
        start, errors = problem.finer(), problem.errors(problem.u)
        with np.errstate(all="ignore"):
            change = windows.mean_lengths(start.errors(problem.u) - errors)[-1]
            share = float(change / windows.mean_lengths(errors)[-1]) if change else 0.0
        if share <= STEP_TOLERANCE or windows.steps(problem.start.step) >= _MOST_STEPS:
            return replace(problem, step_error=share)


def polished(problem: Problem) -> Problem:
    """Return the problem after Gauss–Newton steps whose derivatives see past a rough loss.

    A force that ends sharply, or sheep that jostle, make the forecasts rough functions of u. Small
    differences take that for curvature, so a search stalls and its intervals are far too narrow.
    Here each difference runs along a principal axis, far enough to change the forecasts clearly.
    """
    lowest, highest = problem.bounds
    loss, volume = problem.loss(problem.u), np.inf  # the log of the singular values' product
    near = np.add.outer([-_WIDE_DIFFERENCE, _WIDE_DIFFERENCE], problem.u).clip(lowest, highest)
    if max(map(problem.loss, near)) == math.inf:
        return problem  # it is stuck at an edge, beyond which a formula has no value
    for _ in range(_MOST_ROUNDS):
        u, slopes = problem.u, problem.derivatives(problem.residuals, problem.u)
        left, sizes, directions = np.linalg.svd(slopes, full_matrices=False)
        aim = np.append(-left.T @ problem.residuals(u), np.zeros(len(u)))
        tried = []
        for damping in _DAMPINGS:
            matrix = np.vstack([sizes[:, None] * directions, damping * np.eye(len(u))])
            step = lsq_linear(matrix, aim, (lowest - u, highest - u)).x
            tried.append((u + step).clip(lowest, highest))
        losses = np.array([*problem.workers.map(problem.loss, tried), loss])
        # The least loss may only be a dip in its roughness. So take the fullest step near to it.
        taken = np.argmax(losses <= losses.min() + _ROUGHNESS * np.sqrt(loss))
        lengths = (np.sqrt(_CLEAR_CHANGE * loss) / sizes).clip(_DIFFERENCE, _LONGEST_DIFFERENCE)
        problem = replace(problem, u=[*tried, u][taken], axes=lengths[:, None] * directions)
        if loss - losses[taken] < _SMALL_GAIN and volume - np.log(sizes).sum() < 1:
            return replace(problem, has_converged=True)
        loss, volume = losses[taken], np.log(sizes).sum()
    return problem


def stretches(errors: Floats) -> Floats:
    """Return  √(1 + |e|²)  for each error e, (..., 2), with a last axis of length 1."""
    return np.sqrt(1 + np.square(errors).sum(axis=-1, keepdims=True))

"""How far a fit may be off, by two bootstraps, and the noise that the second one finds.

*Chance.* A resample draws as many blocks of windows as there are, with replacement, and takes one
Newton step from the solution towards its own. It also draws the first guess anew, so that a
parameter which only the pull towards that guess holds does not pass for a known one.

*Bias and noise.* The fitted model simulates windows with the real ones' starts, dogs and times. The
noise and the jitter are those with which forecasts err there as on the real tracks. What the fit
gets wrong there is its bias.
"""

import math
from dataclasses import replace
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.optimize import nnls
from scipy.special import stdtrit

from herding.fit.forecast import Model, Noise, Windows, errors_of, forecast
from herding.fit.parameters import DRIVE, NOISE, Parameter
from herding.fit.search import Problem, stretches
from herding.utils.arrays import Flags, Floats, Integers

_RESAMPLES = 1000
_MOST_STEPS = 60  # in a horizon, to resolve the noise between two frames
_ROWS = 4000  # so many are simulated for the bias, and three times as many for the noise
_FEW_WINDOWS = 50  # on which the noise's dependence on the forces is measured
_PAIRS = 2  # of simulations, for the bias
_VAGUE = 4  # an interval whose ends differ by this factor does not tell its parameter
_WIDEST = 10  # in u: half an interval beyond which any value is possible
_GUESSED = 0.5  # a u that varies by this share of its first guess's spread is only that guess
_TIED = 0.85  # the correlation from which two parameters cannot be told apart


class Resamples(NamedTuple):
    """How often each block counts in each resample."""

    counts: Integers  # (resamples, blocks)
    block: Integers  # (W,): each window's block
    factor: float  # from a standard deviation over the resamples to half a 95 % interval

    def sums(self, values: Floats) -> Floats:
        """Return the sum of the windows' `values`, (W, K), in each resample."""
        return self.counts @ pd.DataFrame(values).groupby(self.block).sum().to_numpy()

    def half_width(self, values: Floats) -> Floats:
        """Return half the 95 % interval of something that has these `values` in the resamples."""
        return self.factor * np.std(values, axis=0)


class NoiseFit(NamedTuple):
    """The noise σ and the jitter that explain the errors of the forecasts."""

    noise: float
    half_width: float  # of the noise's 95 % interval
    jitter: float


class Estimate(NamedTuple):
    """A solution without its bias, with its noise and its spread."""

    problem: Problem
    noise: NoiseFit
    resamples: Resamples
    departures: Floats  # of u in the resamples, (resamples, parameters)
    are_guessed: Flags  # (parameters,): whether only its first guess holds each


def resamples_of(windows: Windows) -> Resamples:
    """Return resamples of the blocks. Intervals are Student's, as there may be few blocks."""
    _, block, sizes = np.unique(windows.block, return_inverse=True, return_counts=True)
    blocks = len(sizes)
    counts = np.random.default_rng(0).multinomial(blocks, [1 / blocks] * blocks, _RESAMPLES)
    freedom = max(sizes.sum() ** 2 / np.square(sizes).sum() - 1, 1)  # fewer if they are uneven
    factor = stdtrit(freedom, 0.975) * np.sqrt(1 + 1 / freedom)
    return Resamples(counts, block, float(factor))


def estimate_of(problem: Problem, longer: Windows) -> Estimate:
    """Return the estimate that a solved problem gives. The noise is found on `longer` windows."""
    resamples, pulls = resamples_of(problem.windows), problem.pulls
    gradients, hessians = _by_block(problem, problem.windows)
    rough = noise_fit(problem, longer)
    biases = _biases(problem, rough.noise, rough.jitter)
    curvatures = np.tensordot(resamples.counts, hessians, 1) + np.diag(pulls**2)
    guesses = pulls * np.random.default_rng(1).normal(size=(_RESAMPLES, len(pulls)))
    # Each resample's Newton step has a part from its blocks, and one from its first guess.
    pushes = np.dstack([(1 - resamples.counts) @ (gradients - biases), guesses])
    steps = np.linalg.solve(curvatures, pushes)[:, :-1]  # without the filter's memory
    departures, by_guess = steps.sum(axis=2), steps[..., 1]
    are_guessed = by_guess.std(axis=0) * pulls[:-1] > _GUESSED

    # A Newton step removes the bias. The filter is no part of the truth, and a strength that is 0
    # has no room to be too high, so those stay.
    lowest, u = problem.bounds[0], problem.u.copy()
    moved = np.flatnonzero(u[:-1] > lowest[:-1] + 0.05)
    curvature = hessians.sum(axis=0) + np.diag(pulls**2)
    u[moved] += np.linalg.solve(curvature[np.ix_(moved, moved)], biases.sum(axis=0)[moved])
    u = u.clip(lowest)
    if math.isfinite(problem.loss(u)):
        problem = replace(problem, u=u)
    noise = noise_fit(problem, longer, departures)
    return Estimate(problem, noise, resamples, departures, are_guessed)


def parameter_table(estimate: Estimate) -> pd.DataFrame:
    """Return by its key each parameter's `value`, interval from `low` to `high`, and `remark`."""
    problem, rows = estimate.problem, {}
    parameters = problem.parameters
    widths = estimate.resamples.half_width(estimate.departures).clip(0, _WIDEST)
    ties = pd.DataFrame(estimate.departures, columns=[each.key for each in parameters]).corr()
    for k, parameter in enumerate(parameters):
        key, value, low, high = _interval(parameter, problem.u[k].round(9), widths[k])
        if estimate.are_guessed[k] or widths[k] == _WIDEST or not problem.has_converged:
            low, high = 0.0, math.inf
        tied = ties.index[ties[parameter.key].abs() > _TIED]
        partners = [each for each in tied if each != parameter.key]
        if not problem.has_converged:
            remark = "did not converge"
        elif high <= _VAGUE * low:
            remark = ""
        elif partners:
            remark = f"cannot be told apart from {', '.join(partners)}"
        else:
            remark = "cannot be told from 0" if low == 0 and high < math.inf else "cannot be told"
        rows[key] = value, low, high, remark
    noise, width = estimate.noise.noise, estimate.noise.half_width
    remark = "cannot be told from 0" if noise <= width else ""
    rows[NOISE] = noise, max(noise - width, 0), noise + width, remark
    table = pd.DataFrame.from_dict(rows, orient="index", columns=["value", "low", "high", "remark"])
    return table.rename_axis("key")


def simulated(model: Model, windows: Windows, noise: float, jitter: float, draw: Noise) -> Windows:
    """Return the windows with fixes that the model has made, with this noise and jitter."""
    step = min(model.step / 2, max(windows.gap, windows.horizon / _MOST_STEPS))
    noisy = model.experiment.changed(crowd={"noise": float(noise)})
    places = forecast(model._replace(experiment=noisy, step=step), windows, draw)
    places += draw.sign * jitter * np.random.default_rng(draw.seed).normal(size=places.shape)
    return replace(windows, places=places)


def _interval(parameter: Parameter, u: float, width: float) -> tuple[str, float, float, float]:
    """Return a parameter's key, its value and the ends of its interval, which are at least 0."""
    key = parameter.key
    if parameter.is_net_friction and u < 0:
        key, u = DRIVE, -u
    value, low, high = parameter.value(u + np.array([0, -width, width])).clip(0).tolist()
    return key, value, low, high


def noise_fit(problem: Problem, windows: Windows, departures: Floats | None = None) -> NoiseFit:
    """Return the noise and the jitter with which simulated forecasts err as the real ones do.

    The squared errors at each lag are about  a σ² + b jitter².  The forces are not linear, so a and
    b are measured twice, the second time at about the right strengths. They also depend on the
    forces, whose `departures` in the resamples therefore widen the interval.
    """
    model = problem.model
    real, usual = _squares(model, windows), windows.mean_lengths(errors_of(model, windows))
    crowd = model.experiment.crowd
    rate = 1 if crowd.is_first_order else crowd.friction + 1 / windows.horizon
    noise, jitter = rate * usual[-1] / windows.horizon**0.5, usual[0] / 2  # a first guess
    found = tried = np.array([noise, jitter])
    draws = min(math.ceil(3 * _ROWS / len(windows.window)), 4)

    def mean_squares(noise: float, jitter: float) -> Floats:
        drawn = partial(_simulated_squares, model, windows, noise, jitter)
        return np.mean(list(problem.workers.map(drawn, range(draws))), axis=0)

    for _ in range(2):
        tried = np.maximum(found, tried / 10)
        of_jitter = mean_squares(0, tried[1])
        squares = real, mean_squares(*tried) - of_jitter, of_jitter
        found = tried * _factors(*np.sum(squares, axis=1))
    if departures is None:
        return NoiseFit(found[0], math.inf, found[1])
    resamples, few = resamples_of(windows), windows.sample(_FEW_WINDOWS)

    def log_squares(other: Model) -> Floats:
        return np.log(_simulated_squares(other, few, *tried).sum(axis=0))

    slopes = problem.derivatives(partial(problem.evaluated, log_squares, usual), problem.u)
    sums = np.array([*map(resamples.sums, squares)])  # (3, resamples, K)
    sums[0] /= np.exp((departures @ slopes[:, :-1].T).clip(-3, 3))
    noises = np.array([tried[0] * _factors(*each)[0] for each in sums.swapaxes(0, 1)])
    # The simulated windows have their chance too.
    width = resamples.half_width(noises) * math.sqrt(1 + 1 / draws)
    return NoiseFit(found[0], float(width), found[1])


def _factors(real: Floats, *parts: Floats) -> Floats:
    """Return the factors whose squares weigh the `parts` to the `real` squares at each lag."""
    shares = np.nan_to_num(np.transpose(parts / real.clip(1e-300)))
    return np.sqrt(nnls(shares, np.ones(len(shares)))[0])


def _simulated_squares(
    model: Model, windows: Windows, noise: float, jitter: float, seed: int = 0
) -> Floats:
    return _squares(model, simulated(model, windows, noise, jitter, Noise(seed, 1)))


def _squares(model: Model, windows: Windows) -> Floats:
    """Return the squared errors in each window at each lag, relative to the flock's error.

    So whatever moves the whole flock does not count as noise.
    """
    errors = errors_of(model, windows)
    has_flock = (np.bincount(windows.window) > 1)[windows.window, None, None]
    within = np.where(has_flock, errors - windows.flock_means(errors), errors)
    return windows.sums(np.square(within).sum(axis=-1))


def _biases(problem: Problem, noise: float, jitter: float) -> Floats:
    """Return each block's part in half the loss's gradient at the truth, on simulated windows.

    Those come in antithetic pairs, which lowers the variance.
    """
    every = problem.windows
    windows = every.sample(max(_ROWS * len(every) / len(every.window), 8))
    draws = product(range(_PAIRS), (1, -1))
    made = (simulated(problem.model, windows, noise, jitter, Noise(*draw)) for draw in draws)
    gradients = [_by_block(problem, each)[0] for each in made]
    return np.mean(gradients, axis=0) * len(every) / len(windows)


def _by_block(problem: Problem, windows: Windows) -> tuple[Floats, Floats]:
    """Return each block's part in half the loss's gradient and Hessian, on some windows."""
    blocks, u = np.unique(problem.windows.block), problem.u
    problem = replace(problem, windows=windows)
    errors, slopes = np.nan_to_num(problem.errors(u)), problem.derivatives(problem.errors, u)
    gradients, hessians = [], []
    for block in blocks:
        rows = windows.block[windows.window] == block
        stretch = stretches(errors[rows])
        along = np.einsum("rka,rkap->rkp", errors[rows] / stretch, slopes[rows])
        # The loss curves less along an error than across it, by the `outward` part.
        every = (slopes[rows] / stretch[..., None] ** 0.5).reshape(-1, len(u))
        outward = (along / stretch**0.5).reshape(-1, len(u))
        gradients.append(along.sum(axis=(0, 1)))
        hessians.append(every.T @ every - outward.T @ outward)
    return np.divide(gradients, len(windows.lags)), np.divide(hessians, len(windows.lags))

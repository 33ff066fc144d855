"""Rehearsing the fit on windows that the fitted model has made, whose truth is known.

They have the real windows' starts, dogs and times, and noise and jitter of their own. Their
forecasts' errors show how strong the real noise and jitter must be. What the fit gets wrong on them
is its bias.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from herding.fitting.forecast import Model, Noise, errors_of, forecast
from herding.fitting.search import Solution
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats

_MOST_STEPS = 60  # in a horizon, to resolve the noise between two frames
_ROWS = 4000  # so many are made up for the bias, and three times as many for the noise


class NoiseFit(NamedTuple):
    """The squared errors of the forecasts, and what noise and jitter of strength 1 add to them.

    Each is summed over a window's sheep, and has the shape (windows, lags). Errors are taken
    relative to the flock's, so that whatever moves the whole flock does not count as noise.
    """

    squares: Floats
    per_noise: Floats
    per_jitter: Floats
    draws: int  # how many made-up copies of the windows those two are the means of
    excess: float  # the flock's own error at the horizon, over what noise and jitter explain

    def strengths(self, counts: Floats | None = None) -> tuple[float, float]:
        """Return the noise σ and the jitter, if each window counts so often; by default once."""
        counts = np.ones(len(self.squares)) if counts is None else counts
        squares, *parts = (counts @ each for each in self[:3])
        shares = np.transpose(parts)[squares > 0] / squares[squares > 0, None]
        if not shares.any():
            return 0.0, 0.0
        noise, jitter = np.sqrt(nnls(shares, np.ones(len(shares)))[0]).tolist()
        return noise, jitter


def noise_fit(solution: Solution) -> NoiseFit:
    """Return the fit of the noise and the jitter to the errors of a solution's forecasts."""
    windows, model = solution.problem.windows, _finely(solution.model, solution.problem.windows)
    usual, (squares, of_flock) = solution.problem.usual_errors, _squares(model, windows)
    power = 0.5 if model.experiment.crowd.is_first_order else 1.5
    noise, jitter = usual[-1] / windows.horizon**power, usual[0] / 4
    draws = min(math.ceil(3 * _ROWS / len(windows.window)), 4)

    def per_unit(noise: float, jitter: float) -> Floats:
        """Return the two squares of `_squares` for one of the two strengths, over its square."""
        noisy = with_noise(model, noise)
        made = solution.problem.workers.map(
            lambda seed: _squares(model, _made_up(noisy, windows, jitter, seed, 1)), range(draws)
        )
        means: Floats = np.mean(list(made), axis=0) / (noise + jitter) ** 2
        return means

    of_jitter = per_unit(0, jitter)
    for _ in range(2):  # the forces are not linear, so noise is tried at about its strength
        of_noise = per_unit(noise, 0)
        fitted = NoiseFit(squares, of_noise[0], of_jitter[0], draws, 1.0)
        strengths = fitted.strengths()
        noise = strengths[0] or noise
    explained = np.square(strengths) @ [of_noise[1, :, -1].sum(), of_jitter[1, :, -1].sum()]
    return fitted._replace(
        excess=math.sqrt(of_flock[:, -1].sum() / explained) if explained else 1.0
    )


def rehearsals(solution: Solution, noise: float, jitter: float) -> list[Windows]:
    """Return two sets of made-up windows whose noise and jitter are each other's mirror images.

    So their mean has the bias, and hardly any chance.
    """
    windows = solution.problem.windows
    windows = windows.sample(max(_ROWS * len(windows) / len(windows.window), 8))
    model = with_noise(_finely(solution.model, windows), noise)
    return [_made_up(model, windows, jitter, 0, sign) for sign in (1, -1)]


def with_noise(model: Model, noise: float) -> Model:
    """Return the model with noise of the strength σ."""
    return model._replace(experiment=model.experiment.changed(crowd={"noise": float(noise)}))


def _finely(model: Model, windows: Windows) -> Model:
    """Return the model with half its time step, or about one step for each frame."""
    frames = min(2 * math.ceil(windows.horizon / windows.gap / 2 - 1e-6), _MOST_STEPS)
    return model._replace(steps=max(2 * model.steps, frames))


def _made_up(model: Model, windows: Windows, jitter: float, seed: int, sign: float) -> Windows:
    """Return the windows with fixes that the model has made, with its noise and this jitter."""
    places = forecast(model, windows, Noise(seed, sign))
    places += sign * jitter * np.random.default_rng(seed).normal(size=places.shape)
    return replace(windows, places=places)


def _squares(model: Model, windows: Windows) -> Floats:
    """Return the squared errors in each window at each lag: within the flock, and of the flock."""
    errors = errors_of(model, windows)
    common = np.where(np.isnan(errors), np.nan, windows.flock_means(errors))
    is_alone = (np.bincount(windows.window) == 1)[windows.window, None, None]
    parts = np.nan_to_num([np.where(is_alone, errors, errors - common), common], posinf=0, neginf=0)
    return np.array([windows.sums(np.square(part).sum(axis=-1)) for part in parts])

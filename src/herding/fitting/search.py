"""Finding the best parameters: from several first guesses, and with a fine enough time step."""

import math
from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from herding.failure import HerdingError
from herding.fitting.baselines import moves_to_targets
from herding.fitting.forecast import Model
from herding.fitting.guesses import Guess
from herding.fitting.problem import Problem, mean_lengths
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats
from herding.model.user_terms import UserTerms

_FEWEST_STEPS, _MOST_STEPS = 10, 320  # in a horizon
STEP_TOLERANCE = 0.05  # of the forecasts' error: what halving the step may change in them
_SAMPLE_WINDOWS, _SAMPLE_PAIRS = 120, 2e6  # on which first guesses are tried
_CLEARLY = 0.98  # a later first guess wins only with this share of the loss, or less


class Solution(NamedTuple):
    """A problem with its best u."""

    problem: Problem
    u: Floats
    has_settled: bool = False
    step_error: float = 0.0  # what halving the time step changes, as a share of the error

    @property
    def model(self) -> Model:
        """The model at u."""
        return self.problem.model_at(self.u)


def best_start(
    guesses: Sequence[Guess], windows: Windows, own: UserTerms, workers: Executor
) -> Solution:
    """Return the best of a few steps from each first guess, on a sample of the windows."""
    pairs = float(np.square(np.bincount(windows.window)).mean())
    sample = windows.sample(min(_SAMPLE_WINDOWS, max(_SAMPLE_PAIRS / pairs, 8)))
    moves = mean_lengths(moves_to_targets(sample), sample)
    usual = np.where(moves > 0, moves, moves.max() or 1) / 2
    best, least = None, math.inf
    for experiment, parameters in guesses:
        u = np.array([*(each.coordinate(experiment) for each in parameters), 0.5])
        model = Model(experiment, own, _FEWEST_STEPS, windows.gap)
        problem = _stable(Problem(sample, model, parameters, u, usual, workers), u)
        if math.isfinite(problem.loss(u)):
            u, _ = problem.solved(u, 10, 1e-2)
            if (loss := float(np.square(problem.residuals(u)[: -len(u)]).sum())) < _CLEARLY * least:
                best, least = Solution(problem, u), loss
    if best is None:
        raise HerdingError(
            "The model cannot be run on these tracks: its forces are too strong or not finite "
            "there. Check that the settings are in the tracks' units, or give a shorter --horizon."
        )
    return best


def solved(start: Solution, windows: Windows, tolerance: float = 1e-4) -> Solution:
    """Return the solution on some windows, from that of a like problem.

    The search ends at a gain of `tolerance` in the loss. The time step is halved until that no
    longer changes the forecasts much.
    """
    problem, u = _stable(replace(start.problem, windows=windows), start.u), start.u
    while True:
        problem = problem.rescaled(u)
        u, has_settled = problem.solved(u, 40, tolerance)
        finer = problem.with_steps(2 * problem.model.steps)
        errors = problem.errors(u)
        with np.errstate(all="ignore"):
            change, size = (
                mean_lengths(each, windows)[-1] for each in (finer.errors(u) - errors, errors)
            )
        if change <= STEP_TOLERANCE * size or problem.model.steps >= _MOST_STEPS:
            return Solution(problem, u, has_settled, float(change / size) if change else 0.0)
        problem = _stable(finer, u)


def _stable(problem: Problem, u: Floats) -> Problem:
    """Return the problem with a time step at which u can be run, or else with the finest."""
    while problem.model.steps < _MOST_STEPS and not abs(problem.errors(u)).max() < 1e6:
        problem = problem.with_steps(2 * problem.model.steps)
    return problem

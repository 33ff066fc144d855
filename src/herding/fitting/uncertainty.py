"""How far a fit's parameters may be off: by chance, which resampling shows, and by its bias.

A resample draws as many blocks as there are, with replacement, and takes one Newton step from the
solution towards its own. It also draws the first guess anew, so that a parameter which only the
pull towards that guess holds does not pass for a known one.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from herding.fitting.problem import Problem, stretches
from herding.fitting.search import Solution
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats, Integers

_RESAMPLES = 1000


class Resamples(NamedTuple):
    """How often each block counts in each resample."""

    counts: Floats  # (resamples, blocks)
    block: Integers  # (W,): each window's column in `counts`
    factor: float  # from a standard deviation over the resamples to half a 95 % interval

    def half_width(self, values: Floats) -> Floats:
        """Return half the 95 % interval of something that has these `values` in the resamples."""
        widths: Floats = self.factor * np.std(values, axis=0)
        return widths


class Spread(NamedTuple):
    """The departures of u in the resamples, (resamples, parameters)."""

    departures: Floats
    by_guess: Floats  # the part of them that comes from drawing the first guess anew


def resamples_of(windows: Windows) -> Resamples:
    """Return resamples of the blocks. Intervals are Student's, as there may be few blocks."""
    _, block, sizes = np.unique(windows.block, return_inverse=True, return_counts=True)
    blocks = len(sizes)
    counts = np.random.default_rng(0).multinomial(blocks, [1 / blocks] * blocks, _RESAMPLES)
    freedom = max(sizes.sum() ** 2 / np.square(sizes).sum() - 1, 1)  # fewer if they are uneven
    factor = stdtrit(freedom, 0.975) * np.sqrt(1 + 1 / freedom)
    return Resamples(counts.astype(float), block, float(factor))


def spread_of(solution: Solution, resamples: Resamples) -> Spread:
    """Return how the solution's parameters vary among the resamples."""
    problem, counts = solution.problem, resamples.counts
    gradients, hessians = _by_block(problem, solution.u, resamples.block)
    curvatures = np.tensordot(counts, hessians, 1) + np.diag(problem.pulls**2)
    guesses = problem.pulls * np.random.default_rng(1).normal(size=(len(counts), len(solution.u)))
    steps = np.linalg.solve(curvatures, np.dstack([(1 - counts) @ gradients, guesses]))[:, :-1]
    return Spread(steps.sum(axis=2), steps[..., 1].astype(float))


def bias_of(solution: Solution, rehearsals: Sequence[Windows]) -> Floats:
    """Return the step in u that the fit would take from the truth on the made-up windows."""
    problem, as_one = solution.problem, np.zeros(len(rehearsals[0]), int)
    parts = [_by_block(replace(problem, windows=each), solution.u, as_one) for each in rehearsals]
    scale = len(problem.windows) / len(as_one)
    gradient, hessian = (scale * np.mean(each, axis=0)[0] for each in zip(*parts, strict=True))
    curvature = hessian + np.diag(problem.pulls**2)
    # The filter is no part of the truth, and a strength that is 0 has no room to be too high.
    moves = np.append((solution.u > problem.lowest + 1e-3)[:-1], False)
    bias = np.zeros(len(solution.u))
    bias[moves] = -np.linalg.solve(curvature[np.ix_(moves, moves)], gradient[moves])
    return bias


def _by_block(problem: Problem, u: Floats, block: Integers) -> tuple[Floats, Floats]:
    """Return each block's part in half the loss's gradient, and in its Gauss–Newton Hessian."""
    errors, slopes = np.nan_to_num(problem.errors(u)), problem.derivatives(problem.errors, u)
    gradients, hessians = [], []
    for number in range(block.max() + 1):
        rows = block[problem.windows.window] == number
        stretch = stretches(errors[rows])
        along = np.einsum("rka,rkap->rkp", errors[rows] / stretch, slopes[rows])
        every, outward = (
            each.reshape(-1, len(u))
            for each in (slopes[rows] / stretch[..., None] ** 0.5, along / stretch**0.5)
        )
        gradients.append(along.sum(axis=(0, 1)))
        hessians.append(every.T @ every - outward.T @ outward)
    return problem.weight * np.array(gradients), problem.weight * np.array(hessians)

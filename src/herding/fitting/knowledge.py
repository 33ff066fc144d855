"""What an estimate knows and what it does not: its intervals, its forces' bands, and its gaps."""

import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.experiment import Experiment
from herding.experiment.potential_settings import potential_of
from herding.fitting.drives import Scales
from herding.fitting.estimate import Estimate
from herding.fitting.parameters import DRIVE, NOISE, Parameter
from herding.fitting.uncertainty import Resamples, Spread
from herding.machine.arrays import Floats
from herding.model.potentials import Influence

_VAGUE = 4  # an interval whose ends differ by this factor does not tell its parameter
_GUESSED = 0.5  # a u that varies by this share of its first guess's spread is only that guess
_TIED = 0.85  # the correlation from which two parameters cannot be told apart
_HOLE = 1.5  # two distances that differ by this factor, with none seen between them, leave a hole
_DIFFERENCE = 1e-5  # in u


class Curve(NamedTuple):
    """A fitted force along some distances or speeds, with half its 95 % interval."""

    title: str
    axis: str  # what it depends on
    label: str  # what it is
    x: Floats
    values: Floats
    half_widths: Floats
    unseen: list[tuple[float, float]]  # the stretches of x that the tracks do not have


def parameter_table(estimate: Estimate, spread: Spread, resamples: Resamples) -> pd.DataFrame:
    """Return by its key each parameter's `value`, interval from `low` to `high`, and `remark`."""
    problem, widths = estimate.solution.problem, resamples.half_width(spread.departures)
    parameters = problem.parameters
    with np.errstate(all="ignore"):
        covariance = np.atleast_2d(np.cov(spread.departures.T)) if parameters else np.empty((0, 0))
        deviations = np.sqrt(covariance.diagonal())
        ties = abs(covariance / np.outer(deviations, deviations)) - np.eye(len(parameters)) > _TIED
    are_guessed = spread.by_guess.std(axis=0) * problem.pulls[:-1] > _GUESSED
    rows = {}
    for k, (parameter, u, width) in enumerate(zip(parameters, estimate.u, widths, strict=False)):
        key, value, low, high = _interval(parameter, u, width)
        if are_guessed[k]:
            low, high = 0.0, math.inf
        remark = ""
        if high > _VAGUE * low:
            partners = [
                each.key for each, is_tied in zip(parameters, ties[k], strict=True) if is_tied
            ]
            remark = "cannot be told" + " from 0" * (low == 0 and high < math.inf)
            remark = f"cannot be told apart from {', '.join(partners)}" if partners else remark
        rows[key] = value, low, high, remark
    noises = [estimate.noise.strengths(counts[resamples.block])[0] for counts in resamples.counts]
    noise, width = estimate.noise.strengths()[0], float(resamples.half_width(np.array(noises)))
    width *= math.sqrt(1 + 1 / estimate.noise.draws)  # the made-up windows have their chance too
    remark = "cannot be told from 0" * (noise <= width)
    rows[NOISE] = noise, max(noise - width, 0), noise + width, remark
    columns = ["value", "low", "high", "remark"]
    return pd.DataFrame.from_dict(rows, "index", columns=columns).rename_axis("key")


def curves_of(
    estimate: Estimate, spread: Spread, resamples: Resamples, scales: Scales
) -> Iterator[Curve]:
    """Yield the forces that the model has and the tracks can show, each with its band."""
    problem, experiment = estimate.solution.problem, estimate.model.experiment
    crowd, keys = experiment.crowd, [each.key for each in problem.parameters]
    push = "velocity" if crowd.is_first_order else "acceleration"

    def curve(
        names: tuple[str, str, str], seen: Floats, law: Callable[[Experiment, Floats], Any]
    ) -> Curve:
        x = np.linspace(0, 1.15 * seen[-1] or 1, 301)[1:]
        shifts = np.vstack([np.zeros(len(estimate.u)), _DIFFERENCE * np.eye(len(estimate.u))[:-1]])
        with np.errstate(all="ignore"):
            here, *others = (
                law(problem.model_at(estimate.u + each).experiment, x) + 0 * x for each in shifts
            )
            slopes = (np.reshape(others, (-1, len(x))) - here) / _DIFFERENCE
            return Curve(
                *names, x, here, resamples.half_width(spread.departures @ slopes), _unseen(seen)
            )

    if len(pairs := scales.pair_distances):
        names = "Between two sheep", "distance", f"{push} apart"
        yield curve(names, pairs, lambda of, r: -potential_of(of.crowd.potential).slope(r))
    if len(scales.dog_distances):
        names = "From a dog", "distance", f"{push} away"
        yield curve(names, scales.dog_distances, _dog_force)
    if len(pairs) and (crowd.alignment.strength or "crowd.alignment.strength" in keys):
        names = "Alignment", "distance", "rate"
        yield curve(names, pairs, lambda of, r: Influence(**dict(of.crowd.alignment))(r))
    if not crowd.is_first_order:
        speeds = np.quantile(
            np.hypot(*problem.windows.starts[:, 2:].T), np.linspace(0, 0.999, 1000)
        )
        yield curve(
            ("Friction and propulsion", "speed", "acceleration ahead"), speeds, _own_force
        )._replace(unseen=[(float(speeds[-1]), math.inf)])


def _interval(parameter: Parameter, u: float, width: float) -> tuple[str, float, float, float]:
    """Return a parameter's key, its value and the ends of its interval, which are at least 0."""
    key, sign = (DRIVE, -1) if parameter.is_net_friction and u < 0 else (parameter.key, 1)
    ends = np.maximum(parameter.value(np.clip(sign * u + np.array([0, -width, width]), -99, 99)), 0)
    value, low, high = ends.tolist()
    return key, value, low, high


def _dog_force(experiment: Experiment, r: Floats) -> Any:
    """Return how hard one dog pushes a sheep at the distances r."""
    softened = np.hypot(r, experiment.dogs.softening)
    return -potential_of(experiment.dogs.potential).slope(softened) * r / softened


def _own_force(experiment: Experiment, speed: Floats) -> Floats:
    """Return a sheep's acceleration by friction and propulsion, at these speeds."""
    crowd = experiment.crowd
    return (crowd.propulsion.drive - crowd.friction - crowd.propulsion.drag * speed**2) * speed


def _unseen(seen: Floats) -> list[tuple[float, float]]:
    """Return the stretches of distance that a sorted sample leaves out: its ends and wide holes."""
    is_hole = (seen[1:] > _HOLE * seen[:-1]) & (np.diff(seen) > 0.1 * seen[-1])
    holes = zip(seen[:-1][is_hole].tolist(), seen[1:][is_hole].tolist(), strict=True)
    return [*([(0.0, float(seen[0]))] if seen[0] else []), *holes, (float(seen[-1]), math.inf)]

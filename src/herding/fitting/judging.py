"""Judging a model by its forecasts on windows that its fit has not seen, beside the baselines."""

from dataclasses import replace

import numpy as np
import pandas as pd

from herding.fitting.baselines import BASELINES, baseline_errors
from herding.fitting.forecast import errors_of
from herding.fitting.problem import mean_lengths
from herding.fitting.search import Solution, solved
from herding.fitting.uncertainty import resamples_of
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats

MODEL, WITHOUT_DOGS = "The model", "The model, refitted without the dog"
FOR_JUDGING = 1e-3  # the tolerance of a search whose result is only judged
_EVERY = 4  # one of so many blocks is held out


def split(windows: Windows) -> tuple[Windows, Windows]:
    """Return the windows for training and those that are held out. They share no target's time."""
    rank = np.unique(windows.block, return_inverse=True)[1]
    is_out = rank % _EVERY == min(_EVERY // 2, rank.max())
    place = windows.drive * (windows.begin.max() + 3) + windows.begin
    is_near = np.isin(place, place[is_out, None] + [-1, 0, 1])
    return windows.subset(~is_near), windows.subset(is_out)


def forecast_errors(solution: Solution, judged: Windows) -> dict[str, Floats]:
    """Return the errors, (R, K, 2), of the baselines, any model without dogs, and the model."""
    errors = baseline_errors(solution.problem.windows, judged)
    if any(solution.problem.windows.dogs):
        errors[WITHOUT_DOGS] = errors_of(_without_dogs(solution).model, judged)
    return errors | {MODEL: errors_of(solution.model, judged)}


def forecast_table(errors: dict[str, Floats], judged: Windows) -> pd.DataFrame:
    """Return a row for each forecast and lag, with a sheep's mean `error` and the `count` of them.

    `gain` is the share of that error which the model saves, and `low` and `high` are the ends of
    its 95 % interval.
    """
    resamples, tables = resamples_of(judged), []
    counts = resamples.counts[:, resamples.block]
    sums = {
        name: judged.sums(np.hypot(each[..., 0], each[..., 1])) for name, each in errors.items()
    }
    for name, own in errors.items():
        means = mean_lengths(own, judged)
        with np.errstate(all="ignore"):
            gain = 1 - mean_lengths(errors[MODEL], judged) / means
            width = resamples.half_width(counts @ sums[MODEL] / (counts @ sums[name]))
        width = np.where(resamples.counts.shape[1] > 1, width, np.inf)
        columns = {
            "lag": judged.lags,
            "error": means,
            "count": (~np.isnan(judged.targets[..., 0])).sum(axis=0),
        }
        columns |= {"gain": gain, "low": gain - width, "high": np.minimum(gain + width, 1)}
        tables.append(pd.DataFrame({"forecast": name, **columns}))
    table = pd.concat(tables, ignore_index=True)
    return table[table["count"] > 0].reset_index(drop=True)


def at_horizon(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the longest lag in a `forecast_table`, by their forecasts' names."""
    return table[table["lag"] == table["lag"].max()].set_index("forecast")


def verdict(table: pd.DataFrame) -> tuple[bool, str]:
    """Return whether the model clearly beats every baseline at the horizon, and that in words."""
    rows = at_horizon(table).loc[list(BASELINES)].fillna({"gain": -np.inf})
    best = rows.loc[rows["gain"].idxmin()]
    name = f"the best baseline, “{str(best.name).lower()}”"
    if not best["gain"] > 0:
        return False, (
            f"The model does not beat {name}, on held-out tracks. Do not trust its forces: it may "
            "lack one that these animals feel."
        )
    gain = f"{100 * best['gain']:.0f} %"
    if (rows["low"] > 0).all():
        return True, f"On held-out tracks the model errs {gain} less than {name}."
    return False, (
        f"The model does not clearly beat the baselines on held-out tracks. It errs {gain} less "
        f"than {name}, but that may be chance. Give more tracks."
    )


def _without_dogs(solution: Solution) -> Solution:
    """Return the solution of the same problem in which the sheep do not feel the dogs."""
    problem = solution.problem
    kept = np.array([*(not each.key.startswith("dogs") for each in problem.parameters), True])
    off = {"potential": {"attraction": 0, "repulsion": 0, "formula": None}}
    problem = replace(
        problem,
        model=problem.model._replace(experiment=problem.model.experiment.changed(dogs=off)),
        parameters=[
            each for each, is_kept in zip(problem.parameters, kept, strict=False) if is_kept
        ],
        guess=problem.guess[kept],
    )
    return solved(Solution(problem, solution.u[kept]), problem.windows, FOR_JUDGING)

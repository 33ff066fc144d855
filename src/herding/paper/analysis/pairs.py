"""This module sets each controller against a task's best hand-made rule, on the same seeds."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from herding.machine.arrays import Floats
from herding.paper.analysis.trials import is_undecided, scores_of
from herding.paper.analysis.typesetting import Table
from herding.sweeps.estimates import UNKNOWN, Estimate

_RESAMPLES, _FEWEST_SEEDS = 9999, 5
_MEDIANS = "time", "distance", "cost"


def paired_ratio(ours: Floats, theirs: Floats, average: Callable[..., Any] = np.median) -> Estimate:
    """Return the ratio of two samples' averages, with a 95 % interval from resampling the pairs.

    Values may be infinite. A resample whose ratio is then unknown widens the interval at both ends.
    """
    picks = np.random.default_rng(0).integers(len(ours), size=(_RESAMPLES, len(ours)))
    with np.errstate(all="ignore"):
        ratio = float(average(ours) / average(theirs))
        ratios = average(ours[picks], axis=1) / average(theirs[picks], axis=1)
    if len(ours) < _FEWEST_SEEDS or math.isnan(ratio):
        return Estimate(ratio, math.nan, math.nan)
    low, high = (
        float(np.quantile(np.where(np.isnan(ratios), unknown, ratios), share, method="nearest"))
        for unknown, share in ((0, 0.025), (math.inf, 0.975))
    )
    return Estimate(ratio, low, high)


def best_of(runs: Mapping[str, pd.DataFrame], names: Sequence[str]) -> str:
    """Return which of the named controllers has most successes, or is then soonest, or cheapest."""

    def rank(name: str) -> tuple[float, ...]:
        scores = scores_of(runs[name])
        return -scores["successes"], scores["median_time"], scores["cost"]

    return min(names, key=rank)


def pairs_of(runs: Mapping[str, pd.DataFrame], rules: Sequence[str]) -> Iterator[dict[str, Any]]:
    """Yield a row for each controller of a task but the `rules`, from each one's runs by seed.

    If the task has the controllers `instantaneous` and `optimal`, `gain` is the share of the mean
    difference in their costs that a controller gains.
    """
    if not rules:
        return
    theirs = runs[rule := best_of(runs, rules)]
    for name in (name for name in runs if name not in (*rules, "still")):
        row: dict[str, Any] = {"controller": name, "rule": rule, "runs": len(ours := runs[name])}
        for side, each in (("", ours), ("rule_", theirs)):
            scores = scores_of(each)
            row |= {side + key: scores[key] for key in ("successes", "lasting")}
        ratios = {}
        if not is_undecided(ours) and not is_undecided(theirs):
            for key in ("time", "distance"):  # a failure's time is infinite
                values = [each[key].fillna(math.inf).to_numpy() for each in (ours, theirs)]
                ratios[key] = paired_ratio(values[0], values[1])
        costs = np.array([ours["cost"], theirs["cost"]])
        if (costs > 0).all():  # a run that stopped has none, and a negative ratio means nothing
            ratios["cost"] = paired_ratio(costs[0], costs[1])
        if {"instantaneous", "optimal"} <= {*runs}:
            first, best = (runs[each]["cost"].to_numpy() for each in ("instantaneous", "optimal"))
            ratios["gain"] = paired_ratio(first - ours["cost"].to_numpy(), first - best, np.mean)
        for key in (*_MEDIANS, "gain"):
            ends = ratios.get(key, UNKNOWN)
            row |= dict(zip((key, f"{key}_low", f"{key}_high"), ends, strict=True))
        yield row


def pairs_table(data: pd.DataFrame) -> Table:
    """Return the table of the ratios, from the rows of `pairs_of`, each with its `task`."""

    def ratio(row: pd.Series, key: str) -> str:
        ends = row[[key, f"{key}_low", f"{key}_high"]]
        middle, low, high = (f"{each:.2f}".replace("inf", "∞").replace("nan", "") for each in ends)
        return middle + f" ({low}–{high})" * (low != high)

    def counts(row: pd.Series, key: str) -> str:
        return "" if math.isnan(row[key]) else f"{row[key]:.0f} : {row[f'rule_{key}']:.0f}"

    rows = [
        [*row[["task", "controller", "rule"]], counts(row, "successes"), counts(row, "lasting")]
        + [ratio(row, key) for key in (*_MEDIANS, "gain")]
        for _, row in data.iterrows()
    ]
    caption = (
        "Each controller against the task's best rule, on the same seeds: the two counts of "
        "successes, and the ratios of the medians, with 95 % intervals. The last column is the "
        "share of the optimal control's gain over the paper's controller."
    )
    header = ["Task", "Controller", "Best rule", "Successes", "Lasting", "Time", "Distance", "Cost"]
    return Table(data, caption, [*header, "Gain"], rows, labels=3)

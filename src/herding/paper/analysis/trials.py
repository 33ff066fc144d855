"""This module scores how often, how soon and how cheaply each controller does each task."""

import math
from typing import Any

import pandas as pd
from scipy.stats import binomtest

from herding.paper.analysis.typesetting import Table, beside


def scores_of(runs: pd.DataFrame) -> dict[str, float]:
    """Return the scores of one controller on one task, from a row for each of its runs.

    A run that failed has no `time`. The share of successes has Wilson's 95 % interval.
    """
    times = runs["time"].dropna()
    low, high = binomtest(len(times), len(runs)).proportion_ci(0.95, "wilson")
    return {
        "runs": len(runs),
        "successes": len(times),
        "stopped": runs["stopped"].count(),
        "success_percent": 100 * len(times) / len(runs),
        "low_percent": 100 * low,
        "high_percent": 100 * high,
        "time": times.median() if len(times) else math.nan,
        "distance": runs["distance"].median(),
        "decision_ms": 1e3 * runs["decision_seconds"].mean(),
        "longest_ms": 1e3 * runs["longest_seconds"].max(),
    }


def trials_table(data: pd.DataFrame) -> Table:
    """Return the table of the trials, from a row of `scores_of` for each task and controller."""

    def format_number(value: float) -> str:
        return "" if math.isnan(value) else beside(value) if value else "0"

    def row(each: Any) -> list[str]:
        count = f"{each.successes} of {each.runs}" + f"; {each.stopped} stopped" * (
            each.stopped > 0
        )
        share = f"{each.success_percent:.0f} ({each.low_percent:.0f}–{each.high_percent:.0f})"
        figures = each.time, each.distance, each.decision_ms, each.longest_ms
        return [each.task, each.controller, count, share, *map(format_number, figures)]

    caption = (
        "The share of successes with its 95 % interval. The time to success and a dog's distance "
        "are medians, and a decision's processor time is the mean over all steps."
    )
    header = ["Task", "Controller", "Successes", "Share, %", "Time", "Distance"]
    header += ["Decision, ms", "Longest, ms"]
    return Table(data, caption, header, list(map(row, data.itertuples())), labels=2)

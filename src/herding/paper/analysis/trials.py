"""This module scores how often, how soon and how cheaply each controller does each task."""

import math
from typing import Any

import pandas as pd

from herding.paper.analysis.typesetting import Table, beside
from herding.sweeps.estimates import UNKNOWN, median_time, share


def scores_of(runs: pd.DataFrame) -> dict[str, float]:
    """Return the scores of one controller on one task, from a row for each of its runs.

    A run that failed has no `time`. The score `time` is the median of the successes alone, and
    `median_time` that of all runs, which is infinite unless more than half of them succeed. A run
    that stopped before a success has not failed, and leaves the share, `median_time` and the
    distance unknown.
    """
    times = runs["time"].dropna()
    successes, median = share(len(times), len(runs)), median_time(runs["time"], runs["horizon"])
    distance = runs["distance"].median()
    if is_undecided(runs):
        successes, median, distance = UNKNOWN, UNKNOWN, math.nan
    # A median of two times can be a tie like 6.55, which must be rounded as in the CSV file.
    middle, low, high = (float(f"{each:.8g}") for each in median)
    return {
        "runs": len(runs),
        "successes": len(times),
        "stopped": runs["stopped"].count(),
        "success_percent": 100 * successes.estimate,
        "low_percent": 100 * successes.low,
        "high_percent": 100 * successes.high,
        "time": times.median() if len(times) else math.nan,
        "distance": distance,
        "decision_ms": 1e3 * runs["decision_seconds"].mean(),
        "longest_ms": 1e3 * runs["longest_seconds"].max(),
        "median_time": middle,
        "median_time_low": low,
        "median_time_high": high,
        "lasting": runs["lasts"].sum(min_count=1),
        "cost": runs["cost"].median() if runs["cost"].count() == len(runs) else math.nan,
    }


def is_undecided(runs: pd.DataFrame) -> bool:
    """Return whether one of the runs stopped before it had either succeeded or failed."""
    return bool((runs["stopped"].notna() & runs["time"].isna()).any())


def format_number(value: float) -> str:
    """Return a score as text, which is empty for NaN."""
    return {0: "0", math.inf: "∞"}.get(value, "" if math.isnan(value) else beside(value))


def trials_table(data: pd.DataFrame) -> Table:
    """Return the table of the trials, from a row of `scores_of` for each task and controller."""

    def row(each: Any) -> list[str]:
        count = f"{each.successes} of {each.runs}" + f"; {each.stopped} stopped" * (
            each.stopped > 0
        )
        percent = f"{each.success_percent:.0f} ({each.low_percent:.0f}–{each.high_percent:.0f})"
        if math.isnan(each.success_percent):
            percent = ""
        times = each.median_time, each.median_time_low, each.median_time_high
        time, low, high = map(format_number, times)
        time += f" ({low}–{high})" * (low not in ("", "∞"))
        lasting = "" if math.isnan(each.lasting) else f"{each.lasting:.0f}"
        figures = map(format_number, (each.distance, each.cost, each.decision_ms, each.longest_ms))
        return [each.task, each.controller, count, percent, lasting, time, *figures]

    caption = (
        "The share of successes and the median time to success, with 95 % intervals. That median "
        "counts the runs that never succeed, and ∞ is beyond the horizon. A success lasts if it "
        "holds at the horizon too. A dog's distance until the success and the whole run's cost are "
        "medians, and a decision's processor time is the mean over all steps."
    )
    header = ["Task", "Controller", "Successes", "Share, %", "Lasting", "Time", "Distance"]
    header += ["Cost", "Decision, ms", "Longest, ms"]
    return Table(data, caption, header, list(map(row, data.itertuples())), labels=2)

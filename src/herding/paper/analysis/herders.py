"""This module tabulates the fewest dogs with which each controller herds a crowd."""

import math

import pandas as pd

from herding.paper.analysis.trials import format_number
from herding.paper.analysis.typesetting import Table

# The lines a √n + b in a figure of github.com/stefanocovone/shepherding, for Lama's task.
_PUBLISHED = {"rule": (0.84, -0.18), "PPO": (0.70, -0.46)}


def herders_scores(runs: pd.DataFrame) -> dict[str, float]:
    """Return the median and range over the seeds of the fewest dogs, and the median of their time.

    A seed with which no number of dogs succeeds counts as needing infinitely many. If a search
    ended in a run that stopped, fewer dogs may do, and all scores are NaN.
    """
    if runs["stopped"].count():
        return dict.fromkeys(("herders", "fewest", "most", "time"), math.nan)
    counts, time = runs["herders"].fillna(math.inf), runs["time"].fillna(math.inf).median()
    return {"herders": counts.median(), "fewest": counts.min(), "most": counts.max(), "time": time}


def herders_table(data: pd.DataFrame) -> Table:
    """Return the table, from a row of `herders_scores` for each `size` and `controller`."""
    rows = []
    for size, entries in data.groupby("size"):
        rows.append([str(size)])
        for each in entries.itertuples():
            counts = f"{each.herders:g} ({each.fewest:g}–{each.most:g})".replace("inf", "∞")
            if math.isnan(each.herders):
                counts = "stopped"
            rows[-1] += [counts, format_number(each.time)]
        rows[-1] += [f"{a * math.sqrt(size) + b:.1f}" for a, b in _PUBLISHED.values()]
    header = [cell for name in data["controller"].unique() for cell in (name, "Its time")]
    header += [f"Published, {name}" for name in _PUBLISHED]
    caption = (
        "The fewest herders that succeed, as the median and the range over the seeds, and the "
        "median time that those take."
    )
    return Table(data, caption, ["Targets", *header], rows, labels=0)

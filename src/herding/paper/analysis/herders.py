"""This module tabulates the fewest dogs with which each controller herds a crowd."""

import math

import pandas as pd

from herding.paper.analysis.trials import format_number
from herding.paper.analysis.typesetting import Table

# The lines a √n + b in a figure of github.com/stefanocovone/shepherding, for Lama's task.
_PUBLISHED = {"rule": (0.84, -0.18), "PPO": (0.70, -0.46)}


def herders_scores(runs: pd.DataFrame) -> dict[str, float]:
    """Return the median and range over the seeds of the fewest dogs, and the median of their time.

    A seed with which no number of dogs succeeds counts as needing infinitely many.
    """
    counts = runs["herders"].fillna(math.inf)
    middle = counts.quantile(0.5, interpolation="higher")
    time = runs["time"].fillna(math.inf).quantile(0.5, interpolation="higher")
    return {"herders": middle, "fewest": counts.min(), "most": counts.max(), "time": time}


def herders_table(data: pd.DataFrame) -> Table:
    """Return the table, from a row of `herders_scores` for each `size` and `controller`."""
    rows = []
    for size, entries in data.groupby("size"):
        rows.append([str(size)])
        for each in entries.itertuples():
            counts = (
                f"{n:.0f}".replace("inf", "∞") for n in (each.herders, each.fewest, each.most)
            )
            rows[-1] += ["{} ({}–{})".format(*counts), format_number(each.time)]
        rows[-1] += [f"{a * math.sqrt(size) + b:.1f}" for a, b in _PUBLISHED.values()]
    header = [cell for name in data["controller"].unique() for cell in (name, "Its time")]
    header += [f"Published, {name}" for name in _PUBLISHED]
    caption = (
        "The fewest herders that succeed, as the median and the range over the seeds, and the "
        "median time that those take."
    )
    return Table(data, caption, ["Targets", *header], rows, labels=0)

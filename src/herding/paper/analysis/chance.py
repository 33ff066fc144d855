"""This module asks whether random sheep, or Sobol sheep, could have given the paper's Table 1.

The data frame `samples` has a row for each run: its scenario, level and sampling, and its errors in
percent.
"""

from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.special import betaincinv

from herding.paper.analysis.tables import QUANTITIES, error_table
from herding.paper.analysis.typesetting import Row, Table, beside

_SIGNIFICANCE_LEVEL = 0.05  # the probability that any bound in a row of Table 1 is too low


def sobol_table(samples: pd.DataFrame, reference: str, paper: Path) -> Table:
    """Return Table 1 for the first Sobol crowd of each size."""
    first = samples[samples["sampling"] == "sobol"].drop_duplicates(["scenario", "level"])
    errors = {
        scenario: runs.set_index("level")[list(QUANTITIES)].to_dict("index")
        for scenario, runs in first.groupby("scenario", sort=False)
    }
    table = error_table(errors, reference, paper)
    return replace(table, caption=f"With Sobol sheep. {table.caption}")


def match_probabilities(samples: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each entry of Table 1, with how often random sheep match the paper.

    The row also has the least, the median and the greatest error of each sampling.

    `chance_at_most` is Clopper and Pearson's upper bound. Those of a row hold together with 95 %
    confidence, by Bonferroni's rule, so their product bounds the chance of the whole row.
    """
    keys = ["scenario", "quantity", "level"]
    errors = samples.melt(["scenario", "level", "sampling"], list(QUANTITIES), "quantity")
    rows, significance = [], _SIGNIFICANCE_LEVEL / samples["level"].nunique()
    for names, entry in errors.merge(printed, how="left").groupby(keys, sort=False):
        row = dict(zip(keys, names, strict=True))
        values = dict(list(entry.groupby("sampling")["value"]))
        for sampling, each in values.items():
            row |= {f"{sampling}_{name}": each.agg(name) for name in ("min", "median", "max")}
        row |= {"seeds": (seeds := len(values["random"]))}
        paper, count, bound = entry["paper_percent"].iloc[0], np.nan, np.nan
        if not np.isnan(paper):
            count = (values["random"] < _before_rounding(paper)).sum()
            bound = betaincinv(count + 1, seeds - count, 1 - significance) if count < seeds else 1.0
        rows.append(row | {"paper_percent": paper, "as_small": count, "chance_at_most": bound})
    order = {name: k for k, name in enumerate(samples["scenario"].unique())}
    return pd.DataFrame(rows).sort_values("scenario", key=lambda s: s.map(order), kind="stable")


def _before_rounding(printed: float) -> float:
    """Return the upper limit of the values that round to a printed number: 0.15 for 0.1."""
    return printed + 10.0 ** int(Decimal(f"{printed:g}").as_tuple().exponent) / 2


def chance_table(data: pd.DataFrame, reference: str) -> Table:
    """Return the table of how many random crowds match the paper, from `match_probabilities`."""
    rows: list[Row] = []
    for (scenario, quantity), row in data.groupby(["scenario", "quantity"], sort=False):
        counts = [
            "" if np.isnan(entry.as_small) else f"{entry.as_small:.0f} of {entry.seeds}"
            for entry in row.itertuples()
        ]
        whole = row["chance_at_most"].prod(min_count=1)
        chance = "" if np.isnan(whole) else beside(100 * whole)
        rows.append([scenario, QUANTITIES[quantity], *counts, chance])
    caption = (
        f"How many random crowds come as near to {reference} as the paper's, and the chance that a "
        "whole row does: an upper bound, with 95 % confidence."
    )
    if data["paper_percent"].isna().all():
        caption += " The paper has no figures for these runs."
    header = ["Scenario", "Error in", *data["level"].unique(), "Whole row, %"]
    return Table(data, caption, header, rows, labels=2)

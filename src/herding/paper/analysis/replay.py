"""This module measures a crowd's extra cost under the mean field's control, or with still dogs."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from herding.paper.analysis.typesetting import Table, beside
from herding.runs.summary import outcome


def excess_percent(replayed: xr.Dataset | None, own: xr.Dataset) -> float:
    """Return by how many percent `replayed` costs more than `own`, or NaN if it is None.

    Both are runs of the same crowd: under another control, and under the crowd's own.
    """
    if replayed is None:
        return np.nan
    replayed_cost, own_cost = (outcome(run)["mean_cost"] for run in (replayed, own))
    return 100 * (replayed_cost / own_cost - 1) if own_cost else 0.0


def mean_excess(samples: pd.DataFrame) -> pd.DataFrame:
    """Return the statistics of the extra cost over the crowds of each scenario and level.

    `samples` has a row for each crowd: its scenario and level, and its extra cost under the
    replayed control (`excess_percent`) and with dogs that stand still (`still`).
    """
    crowds = samples.groupby(["scenario", "level"], sort=False)
    replayed, still = (
        _excess_statistics(crowds["excess_percent"]),
        _excess_statistics(crowds["still"]),
    )
    parts = crowds.size().rename("seeds"), replayed, still.add_prefix("still_")
    return pd.concat(parts, axis="columns").reset_index()


def _excess_statistics(excess: Any) -> pd.DataFrame:
    """Return each group's count of values above 0, mean, Student's 95 % interval and maximum."""
    mean, half = excess.mean(), excess.sem() * stats.t.ppf(0.975, excess.count() - 1)
    columns = {
        "worse": excess.agg(lambda each: (each > 0).sum()).astype(int),
        "excess_percent": mean,
        "low": mean - half,
        "high": mean + half,
        "worst_percent": excess.max(),
    }
    return pd.DataFrame(columns)


def replay_table(data: pd.DataFrame, control: str) -> Table:
    """Return the table of `mean_excess`'s rows. `control` names the level that was replayed."""

    def cells(row: dict[str, Any], prefix: str) -> list[str]:
        names = ("excess_percent", "low", "high", "worst_percent")
        mean, low, high, worst = (row[prefix + name] for name in names)
        interval = "" if np.isnan(low) else f" ({beside(low)} to {beside(high)})"
        return [beside(mean) + interval, beside(worst)]

    rows = [
        [row["scenario"], row["level"], str(row["seeds"]), *cells(row, ""), *cells(row, "still_")]
        for row in data.to_dict("records")
    ]
    header = ["Scenario", "Level", "Crowds", f"{control}'s control", "Worst", "Dogs still", "Worst"]
    caption = (
        f"The extra cost of random crowds under {control}'s control, and with dogs that stand "
        "still, in percent of the cost under their own control. Means have their 95 % intervals."
    )
    return Table(data, caption, header, rows, labels=2)

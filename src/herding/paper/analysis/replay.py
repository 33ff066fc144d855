"""What a finite crowd loses under the mean field's control, or under none, against its own."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from herding.paper.analysis.typesetting import Table, beside
from herding.runs.summary import outcome


def excess_percent(replayed: xr.Dataset | None, own: xr.Dataset) -> float:
    """Of the cost, for one crowd under both controls."""
    if replayed is None:
        return np.nan
    replayed_cost, own_cost = (outcome(run)["mean_cost"] for run in (replayed, own))
    return 100 * (replayed_cost / own_cost - 1) if own_cost else 0.0


def mean_excess(samples: pd.DataFrame) -> pd.DataFrame:
    """From each crowd's scenario, level and `excess_percent`, and that with `still` dogs."""
    crowds = samples.groupby(["scenario", "level"], sort=False)
    replayed, still = (
        _excess_statistics(crowds["excess_percent"]),
        _excess_statistics(crowds["still"]),
    )
    parts = crowds.size().rename("seeds"), replayed, still.add_prefix("still_")
    return pd.concat(parts, axis="columns").reset_index()


def _excess_statistics(excess: Any) -> pd.DataFrame:
    """Intervals are Student's."""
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

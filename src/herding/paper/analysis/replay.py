"""What a finite crowd loses under the mean field's control, against its own."""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from herding.paper.analysis.typesetting import Table, beside
from herding.runs.summary import outcome


def excess_percent(replayed: xr.Dataset, own: xr.Dataset) -> float:
    """Of the cost, for one crowd under both controls."""
    borrowed, usual = (outcome(run)["mean_cost"] for run in (replayed, own))
    return 100 * (borrowed / usual - 1) if usual else 0.0


def mean_excess(samples: pd.DataFrame) -> pd.DataFrame:
    """From a scenario, level and `excess_percent` for each crowd. Intervals are Student's."""
    crowds = samples.groupby(["scenario", "level"], sort=False)["excess_percent"]
    mean, half = crowds.mean(), crowds.sem() * stats.t.ppf(0.975, crowds.size() - 1)
    columns = {
        "seeds": crowds.size(),
        "worse": crowds.agg(lambda excess: (excess > 0).sum()).astype(int),
        "excess_percent": mean,
        "low": mean - half,
        "high": mean + half,
        "worst_percent": crowds.max(),
    }
    return pd.DataFrame(columns).reset_index()


def replay_table(data: pd.DataFrame, control: str) -> Table:
    rows = [
        [
            row.scenario,
            row.level,
            beside(row.excess_percent),
            "" if np.isnan(row.low) else f"{beside(row.low)} to {beside(row.high)}",
            beside(row.worst_percent),
            f"{row.worse} of {row.seeds}",
        ]
        for row in data.itertuples()
    ]
    header = ["Scenario", "Level", "Mean", "95 % interval", "Worst crowd", "Crowds that lose"]
    caption = f"The extra cost of random crowds under {control}'s control, in percent of their own."
    return Table(data, caption, header, rows, labels=2)

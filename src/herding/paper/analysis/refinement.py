"""This module measures how fast the grids converge, and how far each is from their limit."""

from collections.abc import Mapping
from itertools import pairwise

import numpy as np
import pandas as pd
import xarray as xr

from herding.experiment.levels import in_order
from herding.paper.analysis.typesetting import Table, beside
from herding.runs.errors import NORMS, path_error

_MEASURES = NORMS | {"paths": path_error}


def refinement(scenario: str, runs: Mapping[str, xr.Dataset]) -> pd.DataFrame:
    """Return a row for each quantity and grid: its change, order and distance from the limit.

    `runs` holds three or more grids by level, each with twice the cells per axis of the last.
    """
    levels = in_order(runs)
    tables = []
    for quantity, error in _MEASURES.items():
        changes = [100 * error(runs[coarse], runs[fine]) for coarse, fine in pairwise(levels)]
        to_finest = [100 * error(runs[level], runs[levels[-1]]) for level in levels]
        with np.errstate(all="ignore"):  # two grids may agree exactly, as when the dogs stand
            orders = np.log2(np.divide(changes[:-1], changes[1:]))
        # Richardson: if the last order holds, the changes still to come are a geometric series.
        to_come = changes[-1] / (2 ** orders[-1] - 1) if orders[-1] > 0 else np.nan
        columns = {
            "change_percent": [*changes, np.nan],  # against the next grid
            "order": [np.nan, *orders, np.nan],  # from the change before to this one
            "limit_percent": np.add(to_finest, to_come),
        }
        names = {"scenario": scenario, "quantity": quantity, "level": levels}
        tables.append(pd.DataFrame(names | columns))
    return pd.concat(tables, ignore_index=True)


def refinement_table(data: pd.DataFrame) -> Table:
    """Return the table of the changes between grids and their orders, from `refinement`'s rows."""
    levels = list(data["level"].unique())
    rows = [
        [
            *names,
            *map(beside, grids["change_percent"].iloc[:-1]),
            ", ".join(f"{order:.1f}" for order in grids["order"].iloc[1:-1]),
            "unknown" if np.isnan(left := grids["limit_percent"].iloc[-2]) else beside(left),
        ]
        for names, grids in data.groupby(["scenario", "quantity"], sort=False)
    ]
    changes = [f"{coarse} to {fine}" for coarse, fine in pairwise(levels)]
    header = ["Scenario", "Quantity", *changes, "Orders", f"{levels[-2]} to the limit"]
    caption = (
        "The change from each grid to the next, in percent; the orders at which it falls; "
        "and what is left if the last order holds."
    )
    return Table(data, caption, header, rows, labels=2)

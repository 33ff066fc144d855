"""The study `refinement` finds how fast the grids converge, and how far each is from the limit."""

from collections.abc import Iterator, Mapping
from itertools import pairwise
from typing import Annotated

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from pydantic import AfterValidator

from herding.paper.study import Further
from herding.plots.style import add_legend, label_sizes, panels
from herding.plots.tables import Table, beside
from herding.runs.files import Runs
from herding.runs.norms import NORMS, path_error
from herding.settings.base import Some
from herding.settings.levels import Level, in_order, kind_of, size_of

_MEASURES = NORMS | {"paths": path_error}
_TITLES = {"u": "$u$", "J": "$J$", "rho": r"$\rho$", "paths": "the dogs' paths"}
_LINES = [("#d55e00", "o"), ("#0072b2", "s"), ("#009e73", "^"), ("#a23ec4", "D")]


def _doubling_grids(levels: tuple[str, ...]) -> tuple[str, ...]:
    doubling = all(2 * size_of(coarse) == size_of(fine) for coarse, fine in pairwise(levels))
    if len(levels) < 3 or not doubling or "particles" in map(kind_of, levels):
        raise ValueError(
            "should list three or more grids, each twice the last, like [M25, M50, M100]"
        )
    return levels


class Refinement(Further):
    """These settings name the grids on which the order of convergence is measured."""

    levels: Annotated[Some[Level], AfterValidator(_doubling_grids)]
    """Three or more grids, each with twice the cells per axis of the last"""


def refine(runs: Runs) -> Iterator[Table | Figure]:
    """Yield the table and the figure of the change from each grid to the next finer one."""
    data = pd.concat(refinement(scenario, grids) for scenario, grids in runs.items())
    yield refinement_table(data)
    yield draw(data)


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


def draw(data: pd.DataFrame) -> Figure:
    """Return a figure of each quantity's change against the grid, from the rows of `refinement`."""
    changes = data.dropna(subset="change_percent")
    sizes = np.array([size_of(level) for level in changes["level"].unique()])
    figure, grid = panels(1, len(_TITLES), 2.7, sharey=True)
    for axes, (quantity, title) in zip(grid, _TITLES.items(), strict=True):
        lines = changes[changes["quantity"] == quantity].groupby("scenario", sort=False)
        for rank, (scenario, line) in enumerate(lines):
            colour, marker = _LINES[rank % len(_LINES)]
            change = line["change_percent"]
            axes.plot(sizes, change, label=scenario, color=colour, marker=marker, ms=4, mfc="none")
        start = 2 * lines["change_percent"].first().max() or 1
        for order, dashes in ((1, (1, 1.5)), (2, (4, 2))):
            slope = start * (sizes[0] / sizes) ** order
            axes.plot(sizes, slope, color="0.5", dashes=dashes, label=f"order {order}")
        axes.set(title=title, xlabel="cells per axis, $n$")
        label_sizes(axes, sizes)
    grid[0].set_ylabel("change from $n$ to $2n$, in percent")
    add_legend(figure)
    return figure

"""These figures show a longer lookahead's gain and time, its dogs' paths, and its limit in N."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from herding.experiment.levels import kind_of, size_of
from herding.paper.analysis.foresight import CONTROLS
from herding.plots.field import density_scale, draw_field, draw_paths
from herding.plots.style import add_legend, panels
from herding.plots.view import set_common_view
from herding.runs.files import experiment_of

_BLUE, _ORANGE = "#0072b2", "#d55e00"


def draw_costs(data: pd.DataFrame) -> Figure:
    """Return a figure of the mean cost and the seconds against the lookahead, for each scenario.

    `data` has the rows that `foresight_table` takes.
    """
    scenarios = data.groupby("scenario", sort=False)
    figure, grid = panels(2, columns := scenarios.ngroups, 3.9, sharex=True)
    for (scenario, entries), top, bottom in zip(scenarios, grid, grid[columns:], strict=False):
        top.plot(entries["lookahead"], entries["mean_cost"], color=_BLUE, marker="o", ms=3.5)
        top.set(title=f"{scenario}: {entries['gain_percent'].iloc[-1]:.2g} % to gain", xscale="log")
        top.ticklabel_format(axis="y", useOffset=False)
        bottom.plot(entries["lookahead"], entries["seconds"], color=_ORANGE, marker="s", ms=3.5)
        bottom.set(yscale="log", xlabel="lookahead $H$, in steps")
        bottom.sharey(grid[columns])
        bottom.xaxis.set_major_formatter("{x:g}")
    grid[0].set_ylabel("mean of $J$")
    grid[columns].set_ylabel("seconds")
    grid[columns].autoscale(axis="y")  # so that the shared axis covers all scenarios
    return figure


def draw_dogs(runs: Mapping[str, Sequence[xr.Dataset]]) -> Figure:
    """Return a figure of the dogs' paths, with a row of panels for each scenario.

    `runs` lists each scenario's runs from the shortest lookahead to the longest.
    """
    every_run = [run for sweep in runs.values() for run in sweep]
    columns, scale = max(map(len, runs.values())), density_scale(every_run)
    height = 1.1 + 6.6 / max(columns, 3) * len(runs)
    figure, grid = panels(len(runs), columns, height, sharex=True, sharey=True)
    for row, (scenario, sweep) in enumerate(runs.items()):
        for axes, run in zip(grid[row * columns :], sweep, strict=False):
            end = float(run["time"][-1])
            draw_paths(axes, sweep[0], end, color="0.6", linewidth=2, label="paths at $H = 1$")
            draw_paths(axes, run, end, color="black", linewidth=0.9, label="paths at this $H$")
            draw_field(axes, run, end, scale, dot=2)
            axes.set_title(f"{scenario}, $H = {experiment_of(run).controller.lookahead}$")
            axes.label_outer()
    set_common_view(grid, every_run)
    add_legend(figure)
    return figure


def draw_limit(data: pd.DataFrame, reference: str) -> Figure:
    """Return a figure of both controls' errors against N, from the rows of `limit_errors`."""
    crowds = data[(data["level"].map(kind_of) == "particles") & (data["level"] != reference)]
    scenarios = data["scenario"].unique()
    figure, row = panels(1, len(scenarios), 3.1, sharey=True)
    for axes, scenario in zip(row, scenarios, strict=True):
        entries = crowds[crowds["scenario"] == scenario]
        sizes = [size_of(level) for level in entries["level"]]
        for control, colour, dashes in zip(CONTROLS, (_BLUE, _ORANGE), ("--", "-"), strict=True):
            for quantity, name, marker in (("u", "$u$", "o"), ("paths", "paths", "x")):
                errors, label = entries[f"{control}_{quantity}_percent"], f"{name}, {control}"
                axes.plot(sizes, errors, marker + dashes, color=colour, ms=3.5, label=label)
        grids = data[(data["scenario"] == scenario) & (data["level"].map(kind_of) == "mean_field")]
        for grid in grids[grids["level"] != reference].tail(1).itertuples():
            label = f"$u$, optimal, of {grid.level}"
            axes.axhline(grid.optimal_u_percent, color="0.3", dashes=(1, 1.5), label=label)
        axes.set(xscale="log", yscale="log", title=scenario, xlabel="sheep, $N$")
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
    row[0].set_ylabel(f"error against {reference}, in percent")
    add_legend(figure, columns=3)
    return figure

"""The study `foresight` finds what a lookahead gains, and whether optimal controls converge."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from herding.paper.study import Further
from herding.plots.field import density_scale, draw_field, draw_paths, set_common_view
from herding.plots.style import add_legend, label_sizes, panels
from herding.plots.tables import Table, beside
from herding.runs.files import Runs, experiment_of, read_run
from herding.runs.norms import control_error, cost_error, path_error
from herding.runs.summary import outcome
from herding.settings.base import Count, Overrides, Some
from herding.settings.controller import laid_over
from herding.settings.levels import Level, kind_of, size_of

_MEASURES = {"u": control_error, "paths": path_error, "J": cost_error}
CONTROLS = ("instantaneous", "optimal")
_BLUE, _ORANGE = "#0072b2", "#d55e00"


class Foresight(Further):
    """These settings say which runs compare lookaheads, from one step to the whole horizon."""

    level: Level
    """The level at which lookaheads are compared"""
    lookaheads: tuple[Count, ...]
    """The lookaheads that are compared, in steps. One step and the whole horizon always run too"""
    levels: Some[Level]
    """The levels at which the optimal control is found"""
    reference: Level
    """The level that the optimal controls are measured against"""
    settings: Overrides
    """How the runs of `foresight` depart from each scenario"""

    def variations(self, slices: int) -> list[str]:
        """Return the name of a variation for each lookahead, from 1 to all the `slices`."""
        lookaheads = {1, slices, *(min(each, slices) for each in self.lookaheads)}
        return [f"foresight/{each}" for each in sorted(lookaheads)]

    def overrides(self, lookahead: str) -> dict[str, Any]:
        """Return the settings laid over a scenario for a run with that lookahead."""
        return laid_over(self.settings, {"controller": {"lookahead": lookahead, "commit": None}})


def compare_lookaheads(runs: list[Path]) -> Iterator[Table | Figure]:
    """Yield the table of the cost and the time for each lookahead, their figure, and the paths'.

    `runs` lists each scenario's files from the shortest lookahead to the longest.
    """
    scenarios: dict[str, list[xr.Dataset]] = {}
    for path in runs:
        scenarios.setdefault(path.parent.name, []).append(read_run(path))
    data = pd.DataFrame(
        {"scenario": name, **against_instantaneous(run, series[0]), "seconds": run.attrs["seconds"]}
        for name, series in scenarios.items()
        for run in series
    )
    yield foresight_table(data, runs[0].stem)
    yield draw_costs(data)
    yield draw_dogs({name: series[:1] + series[1:][-3:] for name, series in scenarios.items()})


def compare_optima(instantaneous: Runs, optimal: Runs, reference: str) -> Iterator[Table | Figure]:
    """Yield the table and the figure of both controls' errors at each level against `reference`."""
    data = pd.concat(
        limit_errors(name, instantaneous[name], optimal[name], reference) for name in optimal
    )
    yield limit_table(data, reference)
    yield draw_limit(data, reference)


def against_instantaneous(run: xr.Dataset, instantaneous: xr.Dataset) -> dict[str, float]:
    """Return a run's lookahead, its cost, and its gain over the `instantaneous` run in percent.

    `iterations` is the total of the optimiser's iterations, and `gap` its largest optimality gap.
    """
    cost, baseline = (outcome(each)["mean_cost"] for each in (run, instantaneous))
    searched = "iterations" in run
    return {
        "lookahead": experiment_of(run).controller.lookahead,
        "mean_cost": cost,
        "gain_percent": 100 * (1 - cost / baseline) if baseline else 0.0,
        "iterations": int(run["iterations"].sum()) if searched else 0,
        "gap": float(run["gap"].max()) if searched else float("nan"),
    }


def foresight_table(data: pd.DataFrame, level: str) -> Table:
    """Return the table of the cost by the lookahead.

    `data` has a row for each run: its scenario, its seconds and `against_instantaneous`.
    """
    rows = [
        [
            row.scenario,
            str(row.lookahead),
            f"{row.mean_cost:.2f}",
            *_search_cells(row),
            beside(row.seconds),
        ]
        for row in data.itertuples()
    ]
    header = ["Scenario", "H", "Mean J", "Gain, %", "Iterations", "Largest gap", "Seconds"]
    caption = (
        f"The cost at {level} by the lookahead H, and its gain over the instantaneous control."
    )
    return Table(data, caption, header, rows, labels=1)


def limit_errors(
    scenario: str,
    instantaneous: Mapping[str, xr.Dataset],
    optimal: Mapping[str, xr.Dataset],
    reference: str,
) -> pd.DataFrame:
    """Return a row for each level, with the errors of its instantaneous and its optimal run.

    Each run is compared with the run of the same control at the level `reference`.
    """
    return pd.DataFrame(
        {"scenario": scenario, "level": level}
        | against_instantaneous(optimal[level], instantaneous[level])
        | {
            f"{control}_{quantity}_percent": 100 * norm(runs[level], runs[reference])
            for quantity, norm in _MEASURES.items()
            for control, runs in zip(CONTROLS, (instantaneous, optimal), strict=True)
        }
        for level in optimal
    ).drop(columns="lookahead")


def limit_table(data: pd.DataFrame, reference: str) -> Table:
    """Return the table of the optimal control at each level, from the rows of `limit_errors`."""

    def errors(row: pd.Series, quantity: str) -> str:
        optimal, instantaneous = (row[f"{each}_{quantity}_percent"] for each in CONTROLS[::-1])
        return "" if row.level == reference else f"{beside(optimal)} ({beside(instantaneous)})"

    rows = [
        [row.scenario, row.level, f"{row.mean_cost:.2f}", *_search_cells(row)]
        + [errors(row, quantity) for quantity in _MEASURES]
        for _, row in data.iterrows()
    ]
    header = ["Scenario", "Level", "Mean J", "Gain, %", "Iterations", "Gap", "u", "Paths", "J"]
    caption = (
        f"The optimal control at each level, and its errors against {reference}'s in percent. "
        "In brackets, the instantaneous control's."
    )
    return Table(data, caption, header, rows, labels=2)


def _search_cells(row: pd.Series) -> list[str]:
    """Return the cells for the gain, iterations and gap, which are empty if no optimiser ran."""
    if pd.isna(row.gap):
        return ["", "", ""]
    return [beside(row.gain_percent), str(row.iterations), f"{row.gap:.0e}"]


def draw_costs(data: pd.DataFrame) -> Figure:
    """Return a figure of the mean cost and the seconds against the lookahead, for each scenario.

    `data` has the rows that `foresight_table` takes.
    """
    scenarios = data.groupby("scenario", sort=False)
    columns = scenarios.ngroups
    figure, grid = panels(2, columns, 3.9, sharex=True)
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
    every_run = [run for series in runs.values() for run in series]
    columns, scale = max(map(len, runs.values())), density_scale(every_run)
    height = 1.1 + 6.6 / max(columns, 3) * len(runs)
    figure, grid = panels(len(runs), columns, height, sharex=True, sharey=True)
    for row, (scenario, series) in enumerate(runs.items()):
        for axes, run in zip(grid[row * columns :], series, strict=False):
            end = float(run["time"][-1])
            draw_paths(axes, series[0], end, color="0.6", linewidth=2, label="paths at $H = 1$")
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
        if len(grids := grids[grids["level"] != reference]):
            grid = grids.iloc[-1]
            label = f"$u$, optimal, of {grid.level}"
            axes.axhline(grid.optimal_u_percent, color="0.3", dashes=(1, 1.5), label=label)
        axes.set(title=scenario, xlabel="sheep, $N$")
        label_sizes(axes, sizes)
    row[0].set_ylabel(f"error against {reference}, in percent")
    add_legend(figure, columns=3)
    return figure

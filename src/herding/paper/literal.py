"""The study `literal` runs the σ3 and ω0 that the paper prints, and the way from there to ours."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from herding.paper.study import Further
from herding.plots.style import add_legend, level_style, panels
from herding.plots.tables import Table
from herding.runs.files import experiment_of, read_run
from herding.runs.summary import outcome
from herding.settings.base import Positive, Settings, Some
from herding.settings.levels import Level, kind_of


class Printed(Settings):
    """These are the values of σ3 and ω0 that the paper prints."""

    control_weight: Positive = 1e-7
    """The `cost.control_weight` that the paper prints, its sigma 3"""
    initial_step: Positive = 1e3
    """The `controller.initial_step` that the paper prints, its omega 0"""


class LiteralReading(Further):
    """These settings describe the runs with the paper's printed values, and with other σ3."""

    printed: Printed
    control_weights: tuple[Positive, ...]
    """Other values of `cost.control_weight`. Each runs with the printed first step and with
    `auto`"""
    levels: Some[Level]
    """The levels at which the printed and the other values are run"""

    @property
    def variations(self) -> list[str]:
        """The names of two variations for each σ3: with the printed ω0, and with Newton's."""
        weights = sorted({self.printed.control_weight, *self.control_weights}, reverse=True)
        steps = self.printed.initial_step, "auto"
        return [f"literal/{step}/{weight}" for step in steps for weight in weights]

    def overrides(self, step: str, weight: str) -> dict[str, Any]:
        """Return the settings that one of those variations lays over a scenario."""
        return {"cost": {"control_weight": weight}, "controller": {"initial_step": step}}


def literal(runs: list[Path], levels: list[str]) -> Iterator[Table | Figure]:
    """Yield the table and the figure of the runs. The study's `levels` set the colours."""
    rows = []
    for path in runs:
        run = read_run(path)
        experiment = experiment_of(run)
        step, weight = experiment.controller.initial_step, experiment.cost.control_weight
        values = {"initial_step": step if step == "auto" else f"{step:g}", "control_weight": weight}
        rows.append({"scenario": path.parent.name, "level": path.stem, **values, **outcome(run)})
    data = pd.DataFrame(rows)
    yield literal_table(data)
    yield draw(data, levels)


def literal_table(data: pd.DataFrame) -> Table:
    """Return the table of the dogs' top speed and the mean cost for each ω0 and σ3.

    `data` has a row for each run. Only the first level is typeset; the CSV file and
    the figure have all levels.
    """
    shown = data[data["level"] == data["level"].iloc[0]]
    rows = []
    for (step, weight), runs in shown.groupby(["initial_step", "control_weight"], sort=False):
        cells = [f"{run.top_speed:.2g} / {run.mean_cost:.1f}" for run in runs.itertuples()]
        rows.append(["M/σ3" if step == "auto" else step, f"{weight:g}", *cells])
    caption = f"The dogs' top speed / the mean of J over time, at {shown['level'].iloc[0]}."
    return Table(data, caption, ["ω0", "σ3", *shown["scenario"].unique()], rows, labels=2)


def draw(data: pd.DataFrame, levels: Sequence[str]) -> Figure:
    """Return a figure of the dogs' mean speed and J(T) against σ3, a column for each scenario.

    `data` has the rows that `literal_table` takes. `levels` are all the study's levels, which set
    the colours.
    """
    scenarios = data.groupby("scenario", sort=False)
    figure, grid = panels(2, len(scenarios), 4.6, sharex=True)
    columns = zip(scenarios, grid, grid[len(scenarios) :], strict=False)
    for (scenario, runs), top, bottom in columns:
        for (level, step), line in runs.groupby(["level", "initial_step"], sort=False):
            # A grid's marks are larger, so that they show behind a crowd's that agree with them.
            size = 7 if kind_of(level) == "mean_field" else 3.5
            style = {"color": level_style(level, levels)["color"], "markersize": size}
            if step == "auto":
                style |= {"marker": "o", "label": rf"{level}, $\omega_0 = M/\sigma_3$"}
            else:
                style |= {"marker": "s", "mfc": "white", "linestyle": ":"}
                style |= {"label": rf"{level}, $\omega_0 = {step}$ as printed"}
            top.loglog(line["control_weight"], line["mean_speed"], **style)
            bottom.plot(line["control_weight"], line["final_cost"], **style)
        top.set_title(scenario)
        top.sharey(grid[0])
        bottom.set_xlabel(r"$\sigma_3$")
    grid[0].invert_xaxis()
    grid[0].set_xticks(data["control_weight"].unique()[::2])  # from the largest on
    grid[0].set_ylabel("the dogs' mean speed")
    grid[len(scenarios)].set_ylabel("the final cost $J(T)$")
    figure.align_ylabels()
    add_legend(figure, columns=2)
    return figure

"""This module sums up single runs in a few numbers, and makes tables of those numbers."""

import pandas as pd
import xarray as xr

from herding.paper.analysis.typesetting import Table, beside
from herding.runs.errors import control_error, cost_error, path_error
from herding.runs.files import experiment_of
from herding.runs.geometry import crowd_distances
from herding.runs.summary import outcome


def outcomes_table(data: pd.DataFrame) -> Table:
    """Return the table of where each run ends, from an `outcome` for each scenario and level."""
    rows = [
        [
            row.scenario,
            row.level,
            f"({row.final_x:.2f}, {row.final_y:.2f})",
            *(f"{value:.1f}" for value in (row.final_variance, row.final_cost, row.mean_cost)),
            f"{row.mean_speed:.2f}",
            str(row.capped_slices),
        ]
        for row in data.itertuples()
    ]
    header = ["Scenario", "Level", "E(T)", "V(T)", "J(T)", "Mean J", "Dogs' mean speed", "Capped"]
    caption = "Where each run ends. Capped counts the slices on which no line search found a step."
    return Table(data, caption, header, rows, labels=2)


def literal_outcome(run: xr.Dataset) -> dict[str, float | str]:
    """Return a run's `outcome`, together with its initial step ω0 and its control weight σ3."""
    experiment = experiment_of(run)
    step = experiment.controller.initial_step
    return {
        "initial_step": step if step == "auto" else f"{step:g}",
        "control_weight": experiment.cost.control_weight,
        **outcome(run),
    }


def literal_table(data: pd.DataFrame) -> Table:
    """Return the table of the dogs' top speed and the mean cost for each ω0 and σ3.

    `data` has a `literal_outcome` for each run. Only the first level is typeset; the CSV file and
    the figure have all levels.
    """
    shown = data[data["level"] == data["level"].iloc[0]]
    rows = []
    for (step, weight), runs in shown.groupby(["initial_step", "control_weight"], sort=False):
        cells = [f"{run.top_speed:.2g} / {run.mean_cost:.1f}" for run in runs.itertuples()]
        rows.append(["M/σ3" if step == "auto" else step, f"{weight:g}", *cells])
    caption = f"The dogs' top speed / the mean of J over time, at {shown['level'].iloc[0]}."
    return Table(data, caption, ["ω0", "σ3", *shown["scenario"].unique()], rows, labels=2)


def cusp_errors(run: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """Return a run's least distance from a dog to the crowd, and its errors in percent."""
    return {
        "nearest_sheep": crowd_distances(run).min(),
        "u_percent": 100 * control_error(run, reference),
        "path_percent": 100 * path_error(run, reference),
        "J_percent": 100 * cost_error(run, reference),
    }


def cusp_table(data: pd.DataFrame, scenario: str, reference: str) -> Table:
    """Return the table of errors, from a row of `cusp_errors` for each variation and level."""
    rows = [[*row[:2], *map(beside, row[2:])] for row in data.itertuples(index=False)]
    header = ["Variation", "Level", "Least distance to a sheep", "u", "Paths", "J"]
    caption = f"Errors of {scenario} against {reference} under the same variation, in percent."
    return Table(data, caption, header, rows, labels=2)

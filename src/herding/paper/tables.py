"""The paper's two tables, with its numbers beside ours, and the table of where each run ends."""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import pandas as pd
import xarray as xr

from herding.plots.tables import Label, Table, beside
from herding.runs.errors import relative_errors
from herding.runs.files import Runs
from herding.runs.summary import outcome

Measures = Mapping[str, Mapping[str, float]]  # by level, then by quantity
QUANTITIES = {"u": Label("u", "$u$"), "J": Label("J", "$J$"), "rho": Label("ρ", r"$\rho$")}


def errors_by_level(
    runs: Runs, reference: str, measure: Callable[[xr.Dataset, xr.Dataset], Mapping[str, float]]
) -> pd.DataFrame:
    """Return a row for each run but the references: its scenario, its level and its `measure`."""
    return pd.DataFrame(
        {"scenario": scenario, "level": level, **measure(run, levels[reference])}
        for scenario, levels in runs.items()
        for level, run in levels.items()
        if level != reference
    )


def table1(runs: Runs, reference: str, paper: Path) -> Iterator[Table | Measures]:
    """Yield Table 1, and then each scenario's errors against the level `reference`, by level."""
    errors = {
        scenario: {
            level: relative_errors(run, levels[reference])
            for level, run in levels.items()
            if level != reference
        }
        for scenario, levels in runs.items()
    }
    yield error_table(errors, reference, paper)
    yield from errors.values()


def table2(timing: Path, reference: str, steps: int, paper: Path, how: str = "") -> Table:
    """Return Table 2, from the file of each level's time and memory. `how` adds to its caption."""
    return cost_table(json.loads(timing.read_text()), reference, steps, paper, how)


def outcomes(runs: Runs) -> Table:
    """Return the table of each run's final mean and variance, its cost, and its dogs' speed."""
    return outcomes_table(
        pd.DataFrame(
            {"scenario": scenario, "level": level, **outcome(run)}
            | {"capped_slices": int((run["step_size"] == 0).sum())}
            for scenario, levels in runs.items()
            for level, run in levels.items()
        )
    )


def error_table(errors: Mapping[str, Measures], reference: str, paper: Path) -> Table:
    """Return Table 1, from the errors by scenario, level and quantity."""
    ours = pd.DataFrame(
        [
            (scenario, level, quantity, error)
            for scenario, levels in errors.items()
            for level, quantities in levels.items()
            for quantity, error in quantities.items()
        ],
        columns=["scenario", "level", "quantity", "error_percent"],
    )
    data = ours.merge(read_paper_values(reference, paper), how="left")
    rows = [
        [scenario, QUANTITIES[quantity], *map(beside, row["error_percent"], row["paper_percent"])]
        for (scenario, quantity), row in data.groupby(["scenario", "quantity"], sort=False)
    ]
    header = ["Scenario", "Error in", *data["level"].unique()]
    caption = f"Relative errors against {reference}, in percent." + _brackets_note(
        data["paper_percent"]
    )
    return Table(data, caption, header, rows, labels=2)


def cost_table(measures: Measures, reference: str, steps: int, paper: Path, how: str = "") -> Table:
    """Return Table 2, from each level's seconds and megabytes. `how` adds to its caption."""
    ours = pd.DataFrame.from_dict(measures, orient="index")
    ours[["time_ratio", "memory_ratio"]] = (ours / ours.loc[reference])[["seconds", "megabytes"]]
    data = ours.reset_index(names="level").merge(read_paper_values(reference, paper), how="left")
    rows = [
        [f"Time / {reference}", *map(beside, data["time_ratio"], data["paper_time_ratio"])],
        [f"Memory / {reference}", *map(beside, data["memory_ratio"], data["paper_memory_ratio"])],
        ["Time in s", *map(beside, data["seconds"])],
        ["Memory in MB", *map(beside, data["megabytes"])],
    ]
    caption = f"Time and memory of the first {steps} steps, on one thread{how}."
    caption += _brackets_note(data["paper_time_ratio"])
    return Table(data, caption, ["Level", *data["level"]], rows, labels=1)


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


def read_paper_values(reference: str, paper: Path) -> pd.DataFrame:
    """Return the rows of the CSV file `paper` that were measured against the level `reference`.

    The paper's numbers compare with ours only if both have the same reference.
    """
    printed = pd.read_csv(paper, comment="#")
    return printed[printed["reference"] == reference].drop(columns="reference")


def _brackets_note(printed: pd.Series) -> str:
    """Return the caption's sentence on the numbers in brackets, or "" if the paper has none."""
    return " In brackets, the paper's." if printed.notna().any() else ""

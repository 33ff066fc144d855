"""This module makes the paper's two tables, with the paper's numbers beside ours."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from herding.paper.analysis.typesetting import Label, Table, beside

Measures = Mapping[str, Mapping[str, float]]  # by level, then by quantity

QUANTITIES = {"u": Label("u", "$u$"), "J": Label("J", "$J$"), "rho": Label("ρ", r"$\rho$")}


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


def read_paper_values(reference: str, paper: Path) -> pd.DataFrame:
    """Return the rows of the CSV file `paper` that were measured against the level `reference`.

    The paper's numbers compare with ours only if both have the same reference.
    """
    printed = pd.read_csv(paper, comment="#")
    return printed[printed["reference"] == reference].drop(columns="reference")


def _brackets_note(printed: pd.Series) -> str:
    """Return the caption's sentence on the numbers in brackets, or "" if the paper has none."""
    return " In brackets, the paper's." if printed.notna().any() else ""

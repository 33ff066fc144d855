"""These jobs write the paper's two tables, and the table of how each run ends."""

import json
from pathlib import Path

import pandas as pd

from herding.paper.analysis.outcomes import outcomes_table
from herding.paper.analysis.tables import cost_table, error_table
from herding.runs.errors import relative_errors
from herding.runs.files import read_run
from herding.runs.summary import outcome


def measure_errors(runs: list[str], reference: str, errors: str) -> None:
    """Write each run's relative errors against `reference`, by level, to the JSON file `errors`."""
    finest = read_run(reference)
    measured = {path.stem: relative_errors(read_run(path), finest) for path in map(Path, runs)}
    Path(errors).write_text(json.dumps(measured, indent=2))


def table1(errors: list[str], reference: str, paper: str, table: list[str]) -> None:
    """Write Table 1, from one JSON file of errors for each scenario."""
    scenarios = {path.stem: json.loads(path.read_text()) for path in map(Path, errors)}
    error_table(scenarios, reference, Path(paper)).write(table)


def table2(
    timing: str, reference: str, steps: int, paper: str, table: list[str], how: str = ""
) -> None:
    """Write Table 2, from the JSON file of each level's time and memory."""
    measures = json.loads(Path(timing).read_text())
    cost_table(measures, reference, steps, Path(paper), how).write(table)


def outcomes(runs: list[str], table: list[str]) -> None:
    """Write the table of each run's final mean and variance, its cost, and its dogs' speed."""
    rows = []
    for path in map(Path, runs):
        run = read_run(path)
        capped = int((run["step_size"] == 0).sum())
        row = {"scenario": path.parent.name, "level": path.stem, **outcome(run)}
        rows.append(row | {"capped_slices": capped})
    outcomes_table(pd.DataFrame(rows)).write(table)

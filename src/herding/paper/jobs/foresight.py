"""These jobs measure what a short lookahead costs, against the optimal control."""

from pathlib import Path

import pandas as pd
import xarray as xr

from herding.paper.analysis.foresight import (
    against_instantaneous,
    foresight_table,
    limit_errors,
    limit_table,
)
from herding.paper.figures.foresight import draw_costs, draw_dogs, draw_limit
from herding.plots.style import save
from herding.runs.files import read_run, read_runs


def compare_lookaheads(
    runs: list[str], level: str, table: list[str], costs: list[str], paths: list[str]
) -> None:
    """Write the table and figures of the cost, the time and the dogs' paths for each lookahead.

    `runs` lists each scenario's files from the shortest lookahead to the longest.
    """
    scenarios: dict[str, list[xr.Dataset]] = {}
    for path in map(Path, runs):
        scenarios.setdefault(path.parent.name, []).append(read_run(path))
    data = pd.DataFrame(
        {"scenario": name, **against_instantaneous(run, sweep[0]), "seconds": run.attrs["seconds"]}
        for name, sweep in scenarios.items()
        for run in sweep
    )
    foresight_table(data, level).write(table)
    save(lambda: draw_costs(data), costs)
    shown = {name: sweep[:1] + sweep[1:][-3:] for name, sweep in scenarios.items()}
    save(lambda: draw_dogs(shown), paths)


def compare_optima(
    instantaneous: list[str],
    optimal: list[str],
    reference: str,
    table: list[str],
    figure: list[str],
) -> None:
    """Write the table and figure of both controls' errors at each level against `reference`."""
    instantaneous_runs, optimal_runs = read_runs(instantaneous), read_runs(optimal)
    data = pd.concat(
        limit_errors(name, instantaneous_runs[name], optimal_runs[name], reference)
        for name in optimal_runs
    )
    limit_table(data, reference).write(table)
    save(lambda: draw_limit(data, reference), figure)

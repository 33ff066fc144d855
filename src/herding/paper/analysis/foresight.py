"""This module measures what a longer lookahead gains, and whether optimal controls converge."""

from collections.abc import Mapping

import pandas as pd
import xarray as xr

from herding.paper.analysis.typesetting import Table, beside
from herding.runs.errors import control_error, cost_error, path_error
from herding.runs.files import experiment_of
from herding.runs.summary import outcome

_MEASURES = {"u": control_error, "paths": path_error, "J": cost_error}
CONTROLS = ("instantaneous", "optimal")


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

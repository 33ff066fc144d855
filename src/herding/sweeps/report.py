"""This module ends `herding sweep`: it prints the table's estimates, and writes their figure."""

import math
from pathlib import Path

import pandas as pd

from herding.failure import HerdingError, warn
from herding.sweeps.estimates import TIME, estimate
from herding.sweeps.figure import plot_sweep, with_defaults

_MOST_LINES = 24


def report(table: pd.DataFrame, column: str | None, against: str | None, figure: Path) -> None:
    """Print the estimates of a column, and draw them against a key in the file `figure`."""
    column, against = with_defaults(table, column, against)
    print(_estimates_text(table, column, against))
    try:
        plot_sweep(table, column, against, figure)
    except HerdingError as error:  # the table is there, so the sweep has not failed
        warn(str(error))
    else:
        print(f"Wrote {figure}")


def _estimates_text(table: pd.DataFrame, column: str, against: str) -> str:
    """Return the figure's numbers as a small table of text."""

    def number(value: float) -> str:
        return "later" if value == math.inf else "" if math.isnan(value) else f"{value:.4g}"

    data = estimate(table, column, None if against == "seed" else against)
    keys = data.iloc[:_MOST_LINES, : data.columns.get_loc("runs")]
    lines = keys.map(lambda each: f"{each:.7g}" if isinstance(each, float) else str(each))
    name = {TIME: "penned", "stopped": "stopped", "warnings": "warned"}.get(column, "ended")
    known = data["runs"] - data["stopped"] if column == TIME else data["runs"]
    lines[name] = data["counted"].astype(str) + " of " + known.astype(str)
    kind = {TIME: "median", "stopped": "share", "warnings": "share"}.get(column, "mean")
    lines[f"{kind} {column}"] = data["estimate"].map(number)
    ends = data["low"].map(number) + " to " + data["high"].map(number)
    ends = ends.replace("later to later", "later")
    reasons = data["stopped"].map(lambda count: f"{count} stopped" if count else "too few runs")
    lines["95 % interval"] = ends.where(data["low"].notna(), reasons)
    more = len(data) - len(lines)
    return str(lines.to_string(index=False)) + f"\nand {more} more" * (more > 0)

"""The command `herding sweep`: from its flags to a table, a figure and a summary."""

import math
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from herding.experiment.files import experiment_from
from herding.failure import HerdingError, warn
from herding.machine.disk import is_same_file
from herding.plots.style import check_image_path
from herding.runs.summary import summary_keys
from herding.scheduling.command import require_snakemake
from herding.sweeps.estimates import TIME, estimate, require_known
from herding.sweeps.figure import IMAGES, plot_sweep, with_defaults
from herding.sweeps.plan import Plan, sweep_from
from herding.sweeps.sweep import run_plan

_MOST_LINES = 24


def sweep_command(
    arguments: Sequence[str],
    *,
    changes: Sequence[str],
    config: Path | None,
    over: Sequence[str],
    out: Path,
    figure: Path | None,
    column: str | None,
    against: str | None,
    directory: Path,
    cores: str | None,
    **flags: Any,
) -> None:
    """Check a sweep, make its missing runs, write its table and figure, and print its estimates.

    `arguments` are the experiment's file, if any, and then Snakemake's own options. `flags` are the
    keys of a `Sweep` but `over`.
    """
    require_snakemake("herding sweep", cores)
    files = list(takewhile(lambda each: not each.startswith("-"), arguments))
    if len(files) > 1:
        raise HerdingError(
            f"There is one experiment, {files[0]}, so {files[1]} is too much. Give a sweep's own "
            "file with --config, and a key's values without spaces: --over dogs.count=1,2,4."
        )
    path, options = Path(files[0]) if files else None, arguments[len(files) :]
    sweep, folders = sweep_from(config, over, **flags)
    plan = Plan(experiment_from(path, changes), sweep, folders, is_local=not options)
    _check_figure(plan, column, against)
    if any(is_same_file(out, each) for each in filter(None, [path, config])):
        raise HerdingError("--out would overwrite the settings. Name another file.")
    figure = check_image_path(figure, *IMAGES) if figure else out.parent / f"{out.stem}.png"
    if (table := run_plan(plan, out, directory, cores, options)) is None:
        return
    column, against = with_defaults(table, column, against)
    print(f"{_estimates_text(table, column, against)}\nWrote {out}")
    try:
        plot_sweep(table, column, against, figure)
    except HerdingError as error:  # the table is there, so the sweep has not failed
        warn(str(error))
    else:
        print(f"Wrote {figure}")


def _check_figure(plan: Plan, column: str | None, against: str | None) -> None:
    """Raise `HerdingError` if the plan's table will lack the figure's column or key."""
    if column is not None:
        keys = (key for run in plan.runs for key in summary_keys(run.arguments["experiment"]))
        require_known(column, [*dict.fromkeys(keys), "horizon", "stopped", "warnings"], "column")
    if against is not None:
        require_known(against, [*plan.axes, "seed"], "swept key")


def _estimates_text(table: pd.DataFrame, column: str, against: str) -> str:
    """Return the figure's numbers as a small table of text."""

    def number(value: float) -> str:
        return "later" if value == math.inf else "" if math.isnan(value) else f"{value:.4g}"

    data = estimate(table, column, None if against == "seed" else against)
    lines = data.iloc[:_MOST_LINES, : data.columns.get_loc("runs")].astype(str)
    name = {TIME: "penned", "stopped": "stopped", "warnings": "warned"}.get(column, "ended")
    lines[name] = data["counted"].astype(str) + " of " + data["runs"].astype(str)
    kind = {TIME: "median", "stopped": "share", "warnings": "share"}.get(column, "mean")
    lines[f"{kind} {column}"] = data["estimate"].map(number)
    ends = data["low"].map(number) + " to " + data["high"].map(number)
    lines["95 % interval"] = ends.where(data["low"].notna(), "too few runs")
    more = len(data) - len(lines)
    return str(lines.to_string(index=False)) + f"\nand {more} more" * (more > 0)

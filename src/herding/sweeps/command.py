"""The command `herding sweep`: from its flags to a table, a figure and a summary."""

import math
from collections.abc import Sequence
from itertools import takewhile
from pathlib import Path
from typing import Any

import pandas as pd

from herding.experiment.files import changes_from, experiment_under
from herding.experiment.yaml_text import read_yaml
from herding.failure import HerdingError, warn
from herding.machine.outputs import FIGURE, SWEEP_TABLE, check_output, drawn_by
from herding.runs.summary import summary_keys
from herding.scheduling.command import require_snakemake
from herding.sweeps.axes import require_known
from herding.sweeps.estimates import TIME, estimate
from herding.sweeps.plan import Plan, sweep_from
from herding.sweeps.repeats import require_set_read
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
    if path and path.is_file() and "over" in read_yaml(path):
        raise HerdingError(f"{path} is a sweep's file, not an experiment. Give it with --config.")
    sweep, folders = sweep_from(config, over, **flags)
    settings = changes_from(changes)
    plan = Plan(experiment_under(path, settings), sweep, folders, is_local=not options)
    require_set_read(settings, plan.runs)
    _check_figure(plan, column, against)
    check_output(out, SWEEP_TABLE, [("the settings", file) for file in (path, config) if file])
    if figure:
        check_output(figure, FIGURE)
    else:
        figure = check_output(out.with_suffix(".png"), drawn_by("sweep", "--figure"))
    if (table := run_plan(plan, out, directory, cores, options)) is not None:
        report(table, column, against, figure)
        print(f"Wrote {out}")


def _check_figure(plan: Plan, column: str | None, against: str | None) -> None:
    """Raise `HerdingError` if the plan's table will lack the figure's column or key."""
    if column is not None:
        keys = (key for run in plan.runs for key in summary_keys(run.arguments["experiment"]))
        require_known(column, [*dict.fromkeys(keys), "horizon", "stopped", "warnings"], "column")
    if against is not None:
        require_known(against, [*plan.axes, "seed"], "swept key")


def report(table: pd.DataFrame, column: str | None, against: str | None, figure: Path) -> None:
    """Print the estimates of a column, and draw them against a key in the file `figure`."""
    from herding.sweeps.figure import plot_sweep, with_defaults  # slow to import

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
    text, more = str(lines.to_string(index=False)), len(data) - len(lines)
    return f"{text}\nand {more} more" if more else text

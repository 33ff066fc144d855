"""`herding.sweep` and its command: from an experiment and what to vary in it, to their table."""

import math
import os
import re
from collections.abc import Mapping, Sequence
from io import BytesIO
from itertools import takewhile
from pathlib import Path
from typing import Any
from uuid import uuid4

import pandas as pd

from herding.errors import HerdingError, counted, warn
from herding.runs.summary import summary_keys
from herding.scheduling.batches import MANY_CORES, gather, schedule
from herding.scheduling.command import require_snakemake, run_snakemake
from herding.settings.experiment import Experiment
from herding.settings.files import changes_from, experiment_under, read_yaml
from herding.simulation.inputs import require_experiment
from herding.sweeps.axes import require_known
from herding.sweeps.estimates import TIME, estimate
from herding.sweeps.plan import Plan, Sweep, require_set_read, sweep_from
from herding.utils.files import FIGURE, SWEEP_TABLE, PathLike, atomic_write, check_output, drawn_by
from herding.utils.terminal import tell

_MEASURE = "sweeps.measure.summarise"

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_CONVERTED = re.compile(
    rf"\s*([-=+@].*|[(.$€£]*\d[\d.,:/\-+ e%)]*|true|false|[\d\-/. ]*({_MONTHS})[a-z]*[\-/. ]*\d+"
    rf"|\d+[\-/. ]*({_MONTHS})[a-z]*)|[\t\r].*",
    re.IGNORECASE | re.DOTALL,
)
# What pandas would take for a missing value.
_MISSING = re.compile(r"None|NULL|null|NaN|nan|NA|<NA>|#NA|N/A|n/a|#N/A( N/A)?|1\.#(IND|QNAN)")

_MOST_LINES = 24


def sweep(
    experiment: Experiment,
    over: Mapping[str, Any] | None = None,
    *,
    seeds: int = 1,
    samples: int | None = None,
    forces: Sequence[str] = (),
    costs: Sequence[str] = (),
    guesses: Sequence[str] = (),
    out: PathLike | None = None,
    directory: PathLike = ".",
    cores: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run an experiment with every combination of some settings (docs/sweeps.md).

    A later call makes no run again, except those with your own functions.

    Parameters
    ----------
    experiment : Experiment
        The settings that all runs share.
    over : dict, optional
        For each dotted key a list of values, a dict of labelled values, or a range like "0.1..1".
    seeds : int
        The runs of each combination. Their seeds count on from `crowd.seed`.
    samples : int, optional
        How many points to draw from the ranges.
    forces, costs, guesses : list of str, optional
        Your own functions, each as FILE.py:NAME.
    out : str or Path, optional
        A .csv or .xlsx file to write the table to.
    directory : str or Path
        The rows are kept under this folder, in results/sweeps.
    cores : int, optional
        On how many cores Snakemake makes the runs; by default all.
    progress : bool
        Whether to show how far the sweep is.

    Returns
    -------
    pandas.DataFrame
        A row for each run, with its values and its `summary`.

    Raises
    ------
    HerdingError
        Before the first run, if any combination cannot run.

    Examples
    --------
    >>> sweep(example("pen"), {"dogs.count": [1, 2, 4], "crowd.size": [25, 100]}, seeds=5)
    """
    require_experiment(experiment)
    require_snakemake("A sweep", cores)
    given: dict[str, Any] = {"over": over, "seeds": seeds, "samples": samples}
    given |= {"forces": forces, "costs": costs, "guesses": guesses}
    plan = Plan(experiment, Sweep(**given), {}, is_local=True)
    table = run_plan(plan, None if out is None else Path(out), Path(directory), cores, [], progress)
    assert table is not None  # only Snakemake's own options keep the runs from being made
    return table


def run_plan(
    plan: Plan,
    out: Path | None,
    folder: Path,
    cores: object,
    options: Sequence[str],
    progress: bool = True,
) -> pd.DataFrame | None:
    """Make the plan's missing runs in `folder`, and return its table, also written to any `out`.

    Return None if Snakemake's own `options`, such as --dry-run, leave some runs missing.
    """
    if out:
        experiments = (run.arguments["experiment"] for run in plan.runs)
        files = {file for each in experiments for file in each.files.items()}
        check_output(out, SWEEP_TABLE, sorted(files))
    all_cores = MANY_CORES if options else os.cpu_count() or 1
    count = all_cores if cores in (None, "all") else int(str(cores))
    folder = folder.absolute()
    planned = schedule(
        _MEASURE, plan.runs, "sweep", cores=count, command=uuid4().hex, folder=folder
    )
    if progress:
        tell(_announcement(len(plan.runs), planned.missing))
    if planned.missing:
        config, arguments = {"batches": list(planned.missing)}, ["--keep-going", *options]
        outcome = run_snakemake("workflow/sweep.smk", config, folder, cores, arguments, progress)
        if not all((folder / each).exists() for each in planned.missing):
            print(outcome.text, end="")
            return None
    table = _in_order(gather(folder / planned.table))
    if out:
        write_table(table, out)
    for column, what in (("stopped", "stopped early"), ("warnings", "warned")):
        if len(notes := table[column].dropna()):
            warn(
                f"{len(notes)} of {len(table)} runs {what}; see the column `{column}`. "
                f"The first: {notes.iloc[0]}"
            )
    return table


def _announcement(runs: int, missing: Mapping[str, int]) -> str:
    """Return a sentence that says how many of the runs are still to be made."""
    new, batches = sum(missing.values()), len(missing)
    to_make = f"{new} to make, in {counted(batches, 'batch', 'batches')}" if new else "none to make"
    return f"{counted(runs, 'run')}; {to_make}."


def _in_order(table: pd.DataFrame) -> pd.DataFrame:
    """Return the table with its notes last, of which an empty one is missing."""
    last = ["horizon", "stopped", "warnings"]
    table[last[1:]] = table[last[1:]].where(table[last[1:]] != "")
    return table[[*table.columns.drop(last), *last]]


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write the table as CSV or as a workbook, by the ending of `path`."""
    content = _workbook(table) if path.suffix.lower() == ".xlsx" else _csv(table)
    with atomic_write(path) as file:
        file.write(content)


def _csv(table: pd.DataFrame) -> bytes:
    """Return the table as CSV, with an apostrophe before text that a spreadsheet would convert."""

    def as_text(cell: Any) -> Any:
        if isinstance(cell, str) and (_CONVERTED.fullmatch(cell) or _MISSING.fullmatch(cell)):
            return f"'{cell}"
        return cell

    texts = table.select_dtypes(exclude="number").map(as_text)
    text = str(table.assign(**texts).to_csv(index=False, lineterminator="\n"))
    # Excel reads UTF-8 as such only after a byte order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _workbook(table: pd.DataFrame) -> bytes:
    """Return the table as an Excel workbook, in which no cell is a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    content = BytesIO()
    with pd.ExcelWriter(content, engine="openpyxl") as writer:
        table.replace(ILLEGAL_CHARACTERS_RE, " ", regex=True).to_excel(
            writer, sheet_name="runs", index=False
        )
        for row in writer.sheets["runs"].iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):  # as openpyxl takes =1+1 and #N/A to be
                    cell.data_type = "s"
    return content.getvalue()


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
        _show(table, column, against, figure)
        print(f"Wrote {out}")


def _check_figure(plan: Plan, column: str | None, against: str | None) -> None:
    """Raise `HerdingError` if the plan's table will lack the figure's column or key."""
    if column is not None:
        keys = (key for run in plan.runs for key in summary_keys(run.arguments["experiment"]))
        require_known(column, [*dict.fromkeys(keys), "horizon", "stopped", "warnings"], "column")
    if against is not None:
        require_known(against, [*plan.axes, "seed"], "swept key")


def _show(table: pd.DataFrame, column: str | None, against: str | None, figure: Path) -> None:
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

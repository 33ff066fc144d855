"""The command `herding reproduce` hands a study to Snakemake, and sums up what has come of it."""

import os
from argparse import ArgumentError, ArgumentParser, Namespace
from collections.abc import Iterator
from itertools import dropwhile, islice, takewhile
from pathlib import Path
from typing import Any
from uuid import uuid4

from herding.errors import HerdingError, warn
from herding.scheduling.command import PROJECT, require_snakemake, run_snakemake
from herding.utils.files import display_path

_REPORT, _MAX_WARNINGS = "results/report.html", 3
# The targets that count verdicts, and the table whose caption starts with that count.
_COUNTS = {"all": "claims", "claims": "claims", "report": "claims", "robustness": "robustness"}


def reproduce(
    arguments: list[str],
    *,
    cores: str | None,
    directory: Path | None,
    files: list[Path],
    assignments: list[str],
    smoke: bool,
    method: dict[str, Any],
) -> None:
    """Run Snakemake on a study, and print a summary.

    `arguments` are the targets, followed by any of Snakemake's own options. The study `files`, the
    `assignments` of the form key=value, and the keys in `method` override the project's own study.
    """
    require_snakemake("herding reproduce", cores)
    given, arguments = _split_study_options(arguments)
    folder = (given.directory or directory or Path("smoke" if smoke else ".")).absolute()
    targets = list(takewhile(lambda each: not each.startswith("-"), arguments)) or ["all"]
    options = list(dropwhile(lambda each: not each.startswith("-"), arguments))
    files, method = [*files, *given.configfile], {key: each for key, each in method.items() if each}
    config: dict[str, Any] = {}
    if smoke or files or assignments or given.config or method:
        from herding.paper.study import layered, resolve_study_paths
        from herding.settings.controller import laid_over  # slow to import
        from herding.settings.files import changes_from

        ours = [PROJECT / "workflow/smoke.yaml"] if smoke else []
        config = layered(PROJECT, [*ours, *files])
        config = laid_over(config, changes_from(assignments)) | method
        config = laid_over(config, resolve_study_paths(changes_from(given.config), folder))
        are_trials = any(each == "trials" or "/trials" in each for each in targets)
        if are_trials and config["experiment"] != layered(PROJECT, ours)["experiment"]:
            warn(
                "The trials ignore the keys under `experiment`, since each task starts from its "
                "own example. Set them under trials.task_settings.TASK.settings instead."
            )
        config = resolve_study_paths(config, Path.cwd())
    # One controller's error is no reason to stop the others.
    more = ["--keep-going", *options] if "trials" in targets else options
    os.environ["HERDING_COMMAND_NAME"] = uuid4().hex  # so that all calls share a user's runs
    try:
        outcomes = [
            run_snakemake("Snakefile", config, folder, cores, [*call, *more])
            for call in _snakemake_calls(targets)
        ]
    finally:
        del os.environ["HERDING_COMMAND_NAME"]
    if options and not any(each.has_started for each in outcomes):  # as with --dry-run
        print(outcomes[0].text, end="")
    else:
        logs = [log for each in outcomes for log in each.logs]
        print(*_warnings_in(logs, folder), *_results(targets, folder), sep="\n")


def _split_study_options(arguments: list[str]) -> tuple[Namespace, list[str]]:
    """Return Snakemake's --configfile, --config and --directory, parsed, and the other arguments.

    We pass these options to Snakemake ourselves, and it would keep only the last of each.
    """
    parser = ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    several: dict[str, Any] = {"nargs": "+", "action": "extend"}
    parser.add_argument("--configfile", "--configfiles", type=Path, default=[], **several)
    parser.add_argument("--config", "-C", default=[], **several)
    parser.add_argument("--directory", "-d", type=Path)
    try:
        return parser.parse_known_args(arguments)
    except ArgumentError as error:
        raise HerdingError(f"Snakemake's {error}.") from None


def _snakemake_calls(targets: list[str]) -> list[list[str]]:
    """Return the arguments for each call of Snakemake that the targets need, in order.

    The report comes last, since it shows the results that exist by then. Its page is always made
    anew.
    """
    if "report" not in targets:
        return [targets]
    page = "assemble_report"
    calls = [[page, "--forcerun", page], [page, "--report", _REPORT]]
    others = [each for each in targets if each != "report"]
    return [others, *calls] if others else calls


def _warnings_in(logs: list[Path], folder: Path) -> Iterator[str]:
    """Yield the first few warnings in the jobs' logs, and the number of the others."""
    warnings: dict[str, Path] = {}
    for log in sorted(filter(Path.exists, logs)):
        for line in log.read_text("utf-8", "replace").splitlines():
            if line.startswith("Warning: "):
                warnings.setdefault(line, log)
    for line, log in islice(warnings.items(), _MAX_WARNINGS):
        yield f"{line} ({display_path(log)})"
    if (more := len(warnings) - _MAX_WARNINGS) > 0:
        yield f"Warning: {more} more are in the logs under {display_path(folder / 'results/logs')}."


def _results(targets: list[str], folder: Path) -> Iterator[str]:
    """Yield the count of the verdicts, if the targets have one, and where the results are."""
    for name in sorted({_COUNTS[each] for each in targets if each in _COUNTS}):
        table = folder / f"results/tables/{name}.md"
        if table.exists():
            yield f"{table.read_text('utf-8').partition('. ')[0]}: see {display_path(table)}."
    yield f"The results are in {display_path(folder / 'results')}{os.sep}."
    if "report" in targets:
        yield f"The report is {display_path(folder / _REPORT)}."

"""The command `herding reproduce` checks the study, and hands it to Snakemake."""

import gc
from argparse import ArgumentError, ArgumentParser, Namespace
from itertools import takewhile
from pathlib import Path
from typing import Any

from herding.experiment.controller_settings import laid_over
from herding.experiment.files import changes_from
from herding.experiment.settings import checked
from herding.failure import HerdingError, warn
from herding.machine.disk import display_path
from herding.paper.study.files import layered, resolve_study_paths
from herding.paper.study.plan import Study
from herding.scheduling.command import (
    PROJECT,
    require_snakemake,
    snakemake_command,
    with_slurm_profile,
)
from herding.scheduling.watch import watch

_REPORT = "results/report.html"


def reproduce(
    arguments: list[str],
    cores: str | None,
    directory: Path | None,
    files: list[Path],
    assignments: list[str],
    smoke: bool,
) -> None:
    """Check the study, run Snakemake on it, and print a summary.

    `arguments` are the targets, followed by any of Snakemake's own options. The study `files`, and
    then the `assignments` of the form key=value, override the project's own study.
    """
    require_snakemake("herding reproduce", cores)
    study_options, arguments = _split_study_options(arguments)
    folder = (study_options.directory or directory or Path("smoke" if smoke else ".")).absolute()
    paths = [*[PROJECT / "workflow/smoke.yaml"] * smoke, *files, *study_options.configfile]
    config = laid_over(layered(PROJECT, paths), changes_from(assignments))
    config = laid_over(config, resolve_study_paths(changes_from(study_options.config), folder))
    checked(Study, config, "config")

    targets = list(takewhile(lambda each: not each.startswith("-"), arguments))
    options = with_slurm_profile(arguments[len(targets) :])
    if any(each == "trials" or "/trials" in each for each in targets):
        _warn_if_experiment_is_ignored(config, layered(PROJECT, paths[:smoke]))
    config = resolve_study_paths(config, Path.cwd())
    snakemake = snakemake_command("Snakefile", config, folder, cores, options)
    if "trials" in targets:  # one controller's error is no reason to stop the others
        snakemake.append("--keep-going")
    last: list[str] = []
    for call in _snakemake_calls(targets):
        last = watch([*snakemake, *call, *options], folder, bool(options)) or last
    if "report" in targets and (folder / _REPORT).exists():
        last.append(f"The report is {display_path(folder / _REPORT)}.")
    for line in last:
        print(line)
    gc.freeze()  # or Python's exit would search all objects for cycles


def _warn_if_experiment_is_ignored(config: dict[str, Any], defaults: dict[str, Any]) -> None:
    """Warn if `config` differs from `defaults` under `experiment`, which the trials ignore."""
    if config.get("experiment") != defaults.get("experiment"):
        warn(
            "The trials ignore the keys under `experiment`, since each task starts from its own "
            "example. Set them under trials.task_settings.TASK.settings instead."
        )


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
    others, page = [each for each in targets if each != "report"], "assemble_report"
    return [*[others] * bool(others), [page, "--forcerun", page], [page, "--report", _REPORT]]

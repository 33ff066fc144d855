"""The command `herding reproduce` checks the study, and hands it to Snakemake."""

import gc
import json
import os
import sys
from argparse import ArgumentError, ArgumentParser, Namespace
from hashlib import sha256
from importlib.util import find_spec
from itertools import takewhile
from pathlib import Path
from typing import Any

from herding.experiment.files import changes_from
from herding.experiment.settings import checked, merged
from herding.failure import HerdingError, warn
from herding.machine.disk import atomic_write, check_writable
from herding.paper.study.files import layered, resolve_study_paths
from herding.paper.study.plan import Study
from herding.paper.study.summary import display_path
from herding.paper.study.watch import watch

_PACKAGE = Path(__file__).parents[2]
# A wheel has the Snakefile, config.yaml and the rest in the package; a checkout, at its top.
PROJECT = _PACKAGE / "project" if (_PACKAGE / "project").is_dir() else _PACKAGE.parents[1]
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
    if not find_spec("snakemake"):
        raise HerdingError(
            "herding reproduce needs Snakemake. Install the package again with its extra: "
            'pip install "path/to/meanfield-herding[workflow]"'
        )
    if cores is not None and cores != "all" and not (cores.isdecimal() and int(cores)):
        raise HerdingError(f"--cores should be a whole number above 0, or all, but is {cores}.")
    study_options, arguments = _split_study_options(arguments)
    folder = (study_options.directory or directory or Path("smoke" if smoke else ".")).absolute()
    paths = [*[PROJECT / "workflow/smoke.yaml"] * smoke, *files, *study_options.configfile]
    config = merged(layered(PROJECT, paths), changes_from(assignments))
    config = merged(config, resolve_study_paths(changes_from(study_options.config), folder))
    checked(Study, config, "config")

    targets = list(takewhile(lambda each: not each.startswith("-"), arguments))
    options = arguments[len(targets) :]
    if any(each == "trials" or "/trials" in each for each in targets):
        _warn_if_experiment_is_ignored(config, layered(PROJECT, paths[:smoke]))
    snakemake = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(PROJECT / "Snakefile")]
    snakemake += ["--configfile", str(_save_config(config, folder)), "--directory", str(folder)]
    snakemake += _cores_options(cores, options)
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


def _cores_options(cores: str | None, options: list[str]) -> list[str]:
    """Return Snakemake's options for that many cores; by default a profile's, or else all."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", nargs="?", action="append")
    given = parser.parse_known_args(options)[0].profile or []
    # Snakemake ignores this variable once it is given any --profile.
    usual = [] if given else [*filter(None, [os.getenv("SNAKEMAKE_PROFILE")])]
    if cores or "none" in given + usual:
        return [f"--cores={cores or 'all'}"]
    return [f"--profile={each}" for each in (PROJECT / "workflow/profiles/all_cores", *usual)]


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


def _save_config(config: dict[str, Any], folder: Path) -> Path:
    """Save the study as JSON under .snakemake, and return the file's path.

    Snakemake and a cluster's jobs read it there. Its name holds a digest of its content, so that no
    other study overwrites it.
    """
    content = json.dumps(resolve_study_paths(config, Path.cwd()), default=str).encode()
    path = folder / ".snakemake" / f"study-{sha256(content).hexdigest()[:16]}.json"
    check_writable(path)
    with atomic_write(path) as file:
        file.write(content)
    return path


def _snakemake_calls(targets: list[str]) -> list[list[str]]:
    """Return the arguments for each call of Snakemake that the targets need, in order.

    The report comes last, since it shows the results that exist by then. Its page is always made
    anew.
    """
    if "report" not in targets:
        return [targets]
    others, page = [each for each in targets if each != "report"], "assemble_report"
    return [*[others] * bool(others), [page, "--forcerun", page], [page, "--report", _REPORT]]

"""This module builds a rule's call of a job, and the digest that tells when to run it again.

Snakemake goes by dates: it overlooks an older file that is moved into place, and reruns for a
`touch`. It does compare a rule's params. So those hold a digest of the job's code and options, in
which a file counts by its content, and neither by its date nor by its path.
"""

import json
import os
import shlex
from collections.abc import Callable, Mapping
from functools import cache
from hashlib import file_digest, sha256
from pathlib import Path
from typing import Any

from herding.experiment.experiment import Experiment, files_of, only_system, settings_but_paths
from herding.failure import HerdingError
from herding.machine.sources import code_digest


def digest_of(job: str, options: Mapping[str, Any], code: Callable[..., str] = code_digest) -> str:
    """Return a SHA-256 digest of the job MODULE.FUNCTION, its code and its options.

    The option `module` names one more module whose code counts. If the option `kind` or
    `experiment` shows that only one system is used, the other system's code does not count.
    `code` digests modules, and may be a cached `code_digest`.
    """
    modules = job.rpartition(".")[0], options.get("module", "")
    system = only_system(options["experiment"]) if "experiment" in options else options.get("kind")
    parts = [job, code(*modules, system=system), options]
    return sha256(json.dumps(parts, default=_by_content).encode()).hexdigest()


def command_for(python: str, job: str, arguments: Mapping[str, Any]) -> str:
    """Return the bash command that runs a job, without the path of the job's log.

    The arguments go to standard input as JSON, since a command line has a limited length.
    """
    text = as_json(arguments)
    return f"exec {shlex.quote(python)} -P -m herding.scheduling {job} <<< {shlex.quote(text)}"


def as_json(arguments: Any) -> str:
    """Return a job's arguments as JSON, with a path as its text and an experiment as settings."""
    return json.dumps(arguments, default=_by_name)


def workflow_inputs(experiment: Experiment) -> list[str]:
    """Return a list of the run file that the experiment replays, if the workflow makes that file.

    The list is empty if the experiment replays no file under results/.
    """
    path = os.path.relpath(experiment.controller.replay or ".")
    return [path] if Path(path).parts[:1] == ("results",) else []


def _by_content(value: Experiment | Path) -> Any:
    """Return what stands for a value in a digest: a file's checksum, or settings and files."""
    if isinstance(value, Path):
        return _checksum(value)
    files = [
        file
        for file in files_of(value).values()
        if os.path.relpath(file) not in workflow_inputs(value)
    ]
    return [settings_but_paths(value), *map(Path, files)]


def _by_name(value: Experiment | Path) -> Any:
    """Return what stands for a value in a job's JSON arguments: a path's text, or the settings."""
    return str(value) if isinstance(value, Path) else value.model_dump(mode="json")


def _checksum(path: Path) -> str:
    """Return a file's SHA-256. A file is read again only if it has been written to since."""
    try:
        status = path.stat()
        return _checksum_of(path.absolute(), status.st_ino, status.st_size, status.st_ctime_ns)
    except OSError as error:
        raise HerdingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


@cache
def _checksum_of(path: Path, *version: int) -> str:
    with path.open("rb") as file:
        return file_digest(file, "sha256").hexdigest()

"""Fingerprints of code and of files, by which a rule or a sweep knows that a result is outdated."""

import os
from collections.abc import Collection
from functools import cache
from hashlib import file_digest
from pathlib import Path

from herding.experiment.experiment import Experiment, modules_outside
from herding.failure import HerdingError
from herding.machine.sources import code_digests

SYSTEMS = "particles", "mean_field"
_OF_A_RUN = "simulation.run", "simulation.user_files", "experiment.files"


@cache
def code_of(*modules: str, parts: Collection[str] = ()) -> dict[str, str]:
    """Return a line for each library and module that the `modules` use: its version or digest.

    Of the `OPTIONAL_PARTS` of the engine, only the given `parts` count. As params of a rule, the
    lines make Snakemake name what has changed.
    """
    without = modules_outside(parts)
    digests = code_digests(*(f"herding.{module}" for module in modules), without=without)
    return {name.replace(".", "_"): f"{name} {digest[:16]}" for name, digest in digests.items()}


def code_of_part(part: str) -> dict[str, str]:
    """Return the `code_of` a run that uses one of the `OPTIONAL_PARTS`."""
    return code_of(*_OF_A_RUN, parts=(part,) if part in SYSTEMS else (part, *SYSTEMS))


def checksum(path: str) -> str:
    """Return the SHA-256 of a file that an experiment names."""
    try:
        with Path(path).open("rb") as file:
            return file_digest(file, "sha256").hexdigest()
    except OSError as error:
        raise HerdingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None


def workflow_inputs(experiment: Experiment) -> list[str]:
    """Return a list of the run file that an experiment replays, if that is under results/."""
    path = os.path.relpath(experiment.controller.replay or ".")
    return [path] if Path(path).parts[:1] == ("results",) else []

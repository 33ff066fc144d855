"""This module builds the command that starts Snakemake on one of the project's Snakefiles."""

import json
import os
import sys
from argparse import ArgumentParser
from collections.abc import Mapping, Sequence
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from herding.failure import HerdingError
from herding.machine.disk import atomic_write, check_writable

_PACKAGE = Path(__file__).parents[1]
# A wheel has the Snakefile, config.yaml and the rest in the package; a checkout, at its top.
PROJECT = _PACKAGE / "project" if (_PACKAGE / "project").is_dir() else _PACKAGE.parents[1]
_SLURM_PROFILE = "workflow/profiles/slurm"


def require_snakemake(needed_by: str, cores: object) -> None:
    """Raise `HerdingError` if Snakemake is not installed, or would not take `cores`."""
    if not find_spec("snakemake"):
        raise HerdingError(
            f"{needed_by} needs Snakemake. Install the package again with its extra: "
            'pip install "path/to/meanfield-herding[workflow]"'
        )
    if cores not in (None, "all") and not (str(cores).isdecimal() and int(str(cores))):
        raise HerdingError(f"--cores should be a whole number above 0, or all, but is {cores}.")


def snakemake_command(
    snakefile: str, config: Mapping[str, Any], folder: Path, cores: object, options: Sequence[str]
) -> list[str]:
    """Return the command that runs a Snakefile of the project in `folder`, up to its targets.

    `options` are the user's own, which the caller appends after the targets.
    """
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(PROJECT / snakefile)]
    command += ["--configfile", str(_save_config(config, folder)), "--directory", str(folder)]
    return command + _cores_options(cores, options)


def with_slurm_profile(options: Sequence[str]) -> list[str]:
    """Return Snakemake's options, in which the project's Slurm profile is found from any folder."""
    if Path(_SLURM_PROFILE).exists():
        return list(options)
    names = _SLURM_PROFILE, f"--profile={_SLURM_PROFILE}"
    found = {name: name.replace(_SLURM_PROFILE, str(PROJECT / _SLURM_PROFILE)) for name in names}
    return [found.get(each, each) for each in options]


def _cores_options(cores: object, options: Sequence[str]) -> list[str]:
    """Return Snakemake's options for that many cores; by default a profile's, or else all."""
    parser = ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", nargs="?", action="append")
    given = parser.parse_known_args(options)[0].profile or []
    # Snakemake ignores this variable once it is given any --profile.
    usual = [] if given else [*filter(None, [os.getenv("SNAKEMAKE_PROFILE")])]
    if cores or "none" in given + usual:
        return [f"--cores={cores or 'all'}"]
    return [f"--profile={each}" for each in (PROJECT / "workflow/profiles/all_cores", *usual)]


def _save_config(config: Mapping[str, Any], folder: Path) -> Path:
    """Save Snakemake's config as JSON under .snakemake, and return the file's path.

    Snakemake and a cluster's jobs read it there. Its name holds a digest of its content, so that no
    other study overwrites it.
    """
    content = json.dumps(config, default=str).encode()
    path = folder / ".snakemake" / f"study-{sha256(content).hexdigest()[:16]}.json"
    check_writable(path)
    with atomic_write(path) as file:
        file.write(content)
    return path

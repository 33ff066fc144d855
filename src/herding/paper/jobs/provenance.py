"""This module records where results come from: the commit, versions, machine and run times."""

import os
import platform
import re
import subprocess
from collections.abc import Iterable
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil

from herding import __version__
from herding.experiment.levels import in_order
from herding.paper.analysis.typesetting import Table, beside

_PACKAGES = ("snakemake", "numba", "llvmlite", "numpy", "scipy", "xarray", "pandas", "matplotlib")


def provenance(checkout: Path) -> dict[str, str]:
    """Return as text the date, the commit of `checkout`, the versions and the machine."""
    versions = [f"meanfield-herding {__version__}", f"Python {platform.python_version()}"]
    size = f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB"
    return {
        "Date": f"{datetime.now(UTC):%Y-%m-%d %H:%M} UTC",
        "Commit": _commit(checkout),
        "Versions": ", ".join([*versions, *(f"{name} {version(name)}" for name in _PACKAGES)]),
        "Machine": f"{_processor()}, {size}, {platform.platform()}",
    }


def run_times(benchmarks: Iterable[Path]) -> Table:
    """Return a table of each run's seconds, from benchmark files named <scenario>/<level>.tsv."""
    seconds: dict[str, dict[str, str]] = {}
    for path in filter(Path.exists, benchmarks):
        measured = pd.read_csv(path, sep="\t")["s"].iloc[0]
        seconds.setdefault(path.parent.name, {})[path.stem] = beside(measured)
    levels = in_order(level for by_level in seconds.values() for level in by_level)
    rows = [
        [name, *(by_level.get(level, "") for level in levels)] for name, by_level in seconds.items()
    ]
    caption = "Seconds for each simulation, with its start-up, while other jobs ran beside it."
    return Table(pd.DataFrame(seconds), caption, ["Scenario", *levels], rows, labels=1)


def _commit(checkout: Path) -> str:
    if (checkout / ".git").exists():  # or git would name the commit of some folder above
        with suppress(OSError, subprocess.CalledProcessError):
            command = ["git", "describe", "--always", "--abbrev=40", "--dirty=, with changes"]
            return subprocess.check_output(command, cwd=checkout, text=True).strip()
    return "unknown: the project is not a git checkout, or git is missing"


def _processor() -> str:
    with suppress(OSError):
        if found := re.search(r"model name\s*: (.+)", Path("/proc/cpuinfo").read_text()):
            return found[1]
    return platform.processor() or platform.machine()

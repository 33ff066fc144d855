"""This module writes the summary that the workflow prints at its end."""

import os
from collections.abc import Iterable, Iterator
from contextlib import suppress
from pathlib import Path

from herding.machine.disk import display_path

_MAX_WARNINGS = 3


def summary_lines(
    folder: Path, outputs: Iterable[str], logs: Iterable[str], unrecorded: int
) -> Iterator[str]:
    """Yield the summary's lines: warnings, the count of the verdicts, and where the results are.

    `outputs` and `logs` are the files of all the jobs asked for, relative to `folder`. `unrecorded`
    counts the jobs for which Snakemake no longer knows what their outputs were made from.
    """
    warnings: dict[str, Path] = {}
    for log in sorted(logs):
        with suppress(OSError):
            lines = (folder / log).read_text("utf-8", "replace").splitlines()
            found = (line for line in lines if line.startswith("Warning: "))
            warnings = dict.fromkeys(found, folder / log) | warnings
    first = sorted(warnings, key=warnings.__getitem__)[:_MAX_WARNINGS]
    yield from (f"{line} ({display_path(warnings[line])})" for line in first)
    if more := len(warnings) - len(first):
        log_folder = display_path(folder / "results/logs")
        yield f"Warning: {more} more are in the runs' logs, under {log_folder}."
    if unrecorded:
        yield (
            f"Warning: {unrecorded} results may be stale, since .snakemake has no record of what "
            "they were made from. Bring that folder back, or delete them to make them anew."
        )
    for table in sorted({"results/tables/claims.md", "results/tables/robustness.md"} & {*outputs}):
        tally = (folder / table).read_text("utf-8").partition(". ")[0]
        yield f"{tally}: see {display_path(folder / table)}."
    yield f"The results are in {display_path(folder / 'results')}{os.sep}."

"""This module runs Snakemake behind a progress bar, and sends its messages to a log."""

import os
import re
import subprocess
from collections.abc import Iterable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import IO, cast

from herding.failure import HerdingError
from herding.machine.disk import display_path
from herding.machine.interruption import deferred_interruptions
from herding.machine.progress import progress_display
from herding.scheduling.recovery import COMMAND_PID_VARIABLE

# Every line of the summary that a workflow prints at its end starts with one of these.
SUMMARY_PREFIXES = ("Warning: ", "Of ", "Claims ", "The results are in ")
_LOG = "results/logs/snakemake.log"
_TOTAL = re.compile(r"total +(\d+)")
_DONE = re.compile(r"(\d+) of (\d+) steps .* done")
_FAILED = re.compile(r"^Error in rule (\w+):\n(?:[ \t].*\n)*? +log: (.+?\.log)", re.MULTILINE)


def watch(command: list[str], folder: Path, has_options: bool, progress: bool = True) -> list[str]:
    """Run the Snakemake `command`, and return the lines to print at the end.

    These are the workflow's summary. If there is none and the user's options started no job, as
    with --dry-run, they are all that Snakemake printed. Raise `HerdingError` if Snakemake fails.
    """
    (log := folder / _LOG).parent.mkdir(parents=True, exist_ok=True)
    environment = os.environ | {COMMAND_PID_VARIABLE: str(os.getpid()), "PYTHONUNBUFFERED": "1"}
    with (
        # Ctrl-C reaches Snakemake too, whose jobs save their work before it ends.
        deferred_interruptions(only=["SIGINT"]) as interrupted,
        subprocess.Popen(
            command,
            env=environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
        ) as process,
        log.open("a", encoding="utf-8", buffering=1) as file,
    ):
        lines, has_started = _follow_output(cast(IO[str], process.stdout), file, progress)
        if process.wait() and not interrupted():
            raise HerdingError(_failure_message(lines, folder))
    is_a_report = "--report" in command and "assemble_report" in command
    summary = [line for line in lines if line.startswith(SUMMARY_PREFIXES)]
    return summary if summary or has_started or is_a_report or not has_options else lines


def _follow_output(output: Iterable[str], log: IO[str], progress: bool) -> tuple[list[str], bool]:
    """Log Snakemake's output and show its progress. Return its lines, and whether jobs started."""
    lines, total, show = [], 0, None
    with ExitStack() as bar:
        for line in output:
            with suppress(OSError):  # a full disk is for the jobs to report
                log.write(line)
            lines.append(line := line.rstrip())
            if found := _TOTAL.fullmatch(line):
                total = int(found[1])
            elif line.startswith("Select jobs") and total and not show:
                show = bar.enter_context(progress_display("Jobs", 0, total, progress, True))
            elif (found := _DONE.fullmatch(line)) and show:
                if int(found[2]) != total:  # a checkpoint has added jobs
                    bar.close()
                    done, total = map(int, found.groups())
                    show = bar.enter_context(progress_display("Jobs", done, total, progress, True))
                show(int(found[1]), "")
    return lines, show is not None


def _failure_message(lines: list[str], folder: Path) -> str:
    """Return a message that says why Snakemake failed, from the `lines` that it printed."""
    text = "\n".join([*lines, ""])
    if failed := dict.fromkeys(_FAILED.findall(text)):
        rule, log = next(iter(failed))
        problem = "It was killed, perhaps for want of memory."
        with suppress(OSError, IndexError):
            problem = f"\n{(folder / log).read_text('utf-8', 'replace')}".split("\nError: ")[
                1
            ].strip()
        others = f" {len(failed) - 1} more failed." * (len(failed) > 1)
        return f"The job {rule} failed. {problem} Its log is {display_path(folder / log)}.{others}"
    if ours := re.search(r"^Error: ((?s:.*))", text, re.MULTILINE):
        return ours[1].strip()
    if unknown := re.search(r"No rule to produce (\S+)", text):
        return f"{unknown[1]} is not a target. `herding reproduce --help` names them."
    if "LockException" in text:
        return (
            f"Another workflow runs in {folder}, or its jobs on a cluster still do. Wait for it. "
            "If none does, add `-- --unlock` to the command once."
        )
    last = "\n".join([line for line in lines if line][-8:])
    return f"Snakemake stopped. Its log is {display_path(folder / _LOG)}, and ends:\n{last}"

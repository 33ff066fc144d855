"""This module runs Snakemake behind a progress bar, and says in one message why it has failed.

Snakemake's own output goes to a log. What happens is known from its events, which the logger plugin
in snakemake_logger_plugin_herding sends here.
"""

import fcntl
import json
import os
import re
import socket
import subprocess
import sys
from argparse import ArgumentParser
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack, suppress
from hashlib import sha256
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Any, NamedTuple

from herding.errors import HerdingError
from herding.utils.files import atomic_write, check_writable, display_path
from herding.utils.terminal import deferred_interruptions, progress_display

_PACKAGE = Path(__file__).parents[1]
# A wheel has the Snakefile, config.yaml and the rest in the package; a checkout, at its top.
PROJECT = _PACKAGE / "project" if (_PACKAGE / "project").is_dir() else _PACKAGE.parents[1]
# This file is there while a command's jobs run on this machine, and so stays if it is killed.
RUNNING = ".snakemake/herding.running"
_SLURM_PROFILE, _LOG = "workflow/profiles/slurm", "results/logs/snakemake.log"

Event = dict[str, Any]


class Outcome(NamedTuple):
    """What a call of Snakemake has done."""

    has_started: bool  # any job, which a dry run does not
    logs: list[Path]  # of its jobs
    text: str  # all that it has printed


def require_snakemake(needed_by: str, cores: object) -> None:
    """Raise `HerdingError` if Snakemake is not installed, or would not take `cores`."""
    if not find_spec("snakemake"):
        raise HerdingError(
            f"{needed_by} needs Snakemake. Install the package again with its extra: "
            'pip install "path/to/meanfield-herding[workflow]"'
        )
    if cores not in (None, "all") and not (str(cores).isdecimal() and int(str(cores))):
        raise HerdingError(f"--cores should be a whole number above 0, or all, but is {cores}.")


def run_snakemake(
    snakefile: str,
    config: Mapping[str, Any],
    folder: Path,
    cores: object,
    arguments: Sequence[str],
    progress: bool = True,
) -> Outcome:
    """Run a Snakefile of the project in `folder`, or raise `HerdingError` if that fails.

    `arguments` are the targets, followed by any of Snakemake's own options.
    """
    path = folder / _LOG
    check_writable(path)
    command = [sys.executable, "-P", "-m", "snakemake", f"--snakefile={PROJECT / snakefile}"]
    command += ["--configfile", str(_save_config(config, folder))] if config else []
    command += [f"--workflow-profile={PROJECT / 'profiles/default/config.yaml'}"]
    command += [f"--directory={folder}", *_cores_options(cores, arguments)]
    with path.open("a+", encoding="utf-8", errors="replace") as log:
        if _is_alone(log) and (folder / RUNNING).exists():
            subprocess.run([*command, "--unlock"], stdout=log, stderr=log, check=False)
        start = log.seek(0, os.SEEK_END)
        command += _with_slurm_profile(arguments)
        status, events = _follow(command, log, folder / RUNNING, progress)
        log.seek(start)
        text = log.read()
    if status:
        raise HerdingError(_failure_message(events, text, folder))
    logs = [folder / log for each in events if each["event"] == "job_info" for log in each["log"]]
    return Outcome(any(each["event"] == "job_started" for each in events), logs, text)


def _is_alone(log: IO[str]) -> bool:
    """Lock the log along with other commands, and return whether none of those is still alive.

    Snakemake and its jobs inherit the lock, so that it ends with the last of them.
    """
    is_alone = False
    with suppress(OSError):  # some disks have no locks
        with suppress(BlockingIOError):
            fcntl.flock(log, fcntl.LOCK_EX | fcntl.LOCK_NB)
            is_alone = True
        fcntl.flock(log, fcntl.LOCK_SH)
    return is_alone


def _follow(
    command: list[str], log: IO[str], running: Path, progress: bool
) -> tuple[int, list[Event]]:
    """Run Snakemake's `command`, and return its exit status and its events."""
    ours, theirs = socket.socketpair()
    # Before the user's arguments, which may end in an option that takes several values.
    plugin = ["--logger=herding", f"--logger-herding-socket={theirs.fileno()}"]
    with (
        # Ctrl-C reaches Snakemake too, whose jobs save their work before it ends.
        deferred_interruptions(only=["SIGINT"]),
        ours,
        subprocess.Popen(
            [*command[:4], *plugin, *command[4:]],
            stdout=log,
            stderr=log,
            pass_fds=[theirs.fileno()],
        ) as process,
        ours.makefile() as lines,
    ):
        theirs.close()
        events = _show_progress(map(json.loads, lines), running, progress)
        if process.wait() >= 0 and any(each["event"] == "job_started" for each in events):
            running.unlink(missing_ok=True)
    return process.returncode, events


def _show_progress(stream: Iterable[Event], running: Path, progress: bool) -> list[Event]:
    """Show how many jobs are done until the events end, and return them."""
    events, total, is_local = [], 0, False
    with ExitStack() as bar:
        for event in stream:
            events.append(event)
            if event["event"] == "resources_info":
                is_local |= bool(event["cores"])
            elif event["event"] == "job_started" and is_local:
                running.touch()
            elif event["event"] == "progress":
                if event["total"] != total:  # at first, and when a checkpoint has added jobs
                    bar.close()
                    done, total = event["done"], event["total"]
                    show = bar.enter_context(
                        progress_display("Jobs", done, total, progress, are_jobs=True)
                    )
                show(event["done"], "")
    return events


def _failure_message(events: list[Event], text: str, folder: Path) -> str:
    """Return a message that says why Snakemake has failed, after it has printed that `text`."""
    failed = {
        each["log"][0]: each["rule_name"]
        for each in events
        if each["event"] == "job_error" and each["log"]
    }
    if failed:
        log, rule = next(iter(failed.items()))
        problem = f"It gave no reason. It may have been killed, or see {_LOG}."
        with suppress(OSError):
            if found := re.search(
                r"(?ms)^\w*Error: (.*)", (folder / log).read_text("utf-8", "replace")
            ):
                problem = found[1].strip()
        others = f" {len(failed) - 1} more failed." if len(failed) > 1 else ""
        return f"The job {rule} failed. {problem} Its log is {display_path(folder / log)}.{others}"
    for event in events:
        if event["exception"] == "HerdingError":
            return str(event["message"].removeprefix("Error: "))
        if event["exception"] == "MissingRuleException":
            return (
                f"{event['message'].splitlines()[-1]} `herding reproduce --help` names the targets."
            )
        if event["exception"] == "LockException":
            return (
                f"Another workflow runs in {folder}, or its jobs on a cluster still do. Wait for "
                "it. If none does, add `-- --unlock` to the command once."
            )
    last = "\n".join([line for line in text.splitlines() if line][-8:])
    return f"Snakemake stopped. Its log is {display_path(folder / _LOG)}, and ends:\n{last}"


def _with_slurm_profile(options: Sequence[str]) -> list[str]:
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

"""This module lets the workflow start again after it was killed.

Snakemake's locks are plain files, which outlive it. The system's lock on a file does not, and so
tells whether any workflow still runs in the folder.
"""

import os
import shutil
import signal
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil

# The environment variables that hold the process ids of `herding reproduce` and of Snakemake.
COMMAND_PID_VARIABLE, _WORKFLOW_PID_VARIABLE = "HERDING_COMMAND_PROCESS", "HERDING_WORKFLOW_PROCESS"
_ON_A_CLUSTER = b"jobs were submitted"


def clear_dead_locks(metadata: Path) -> None:
    """Remove Snakemake's locks from the folder `metadata` if no workflow still runs there.

    Call it in Snakemake's main process. Where the system has no file locks, Snakemake's locks stay.
    """
    with suppress(ImportError, OSError):
        import fcntl

        metadata.mkdir(exist_ok=True)
        alive = os.open(metadata / "alive", os.O_RDWR | os.O_CREAT, 0o666)  # stays open until exit
        with suppress(BlockingIOError):
            fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.read(alive, 100) != _ON_A_CLUSTER:  # where jobs may still be running
                shutil.rmtree(metadata / "locks", ignore_errors=True)
        fcntl.flock(alive, fcntl.LOCK_SH)


def note_where_jobs_run(metadata: Path, locally: bool) -> None:
    """Record whether the jobs run on a cluster, and give local jobs Snakemake's process id.

    Call it in Snakemake's main process, before the first job.
    """
    with suppress(OSError):
        (metadata / "alive").write_bytes(b"" if locally else _ON_A_CLUSTER)
    if locally:
        os.environ[_WORKFLOW_PID_VARIABLE] = str(os.getpid())


def end_with_the_workflow() -> None:
    """Make this job save its work and stop once Snakemake is killed.

    Otherwise the next workflow would start the same job while this one still runs.
    """
    _end_with(_WORKFLOW_PID_VARIABLE, signal.SIGTERM)


def exit_with_parent() -> None:
    """Kill this process, Snakemake's main one, once `herding reproduce` is killed."""
    _end_with(COMMAND_PID_VARIABLE, signal.SIGKILL)


def _end_with(variable: str, stop_signal: signal.Signals) -> None:
    """Send this process `stop_signal` once the process whose id is in `variable` has ended."""

    def watch(owner: int) -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(owner)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os.kill(os.getpid(), stop_signal)

    # A job in a container may not see that process at all.
    if psutil.pid_exists(owner := int(os.environ.get(variable, -1))):
        threading.Thread(target=watch, args=[owner], daemon=True).start()

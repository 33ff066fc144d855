"""Starting the workflow again after it was killed.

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

# In the environment: the process of `herding reproduce`, and that of Snakemake.
COMMAND_PID_VARIABLE, _WORKFLOW_PID_VARIABLE = "HERDING_COMMAND_PROCESS", "HERDING_WORKFLOW_PROCESS"
_ON_A_CLUSTER = b"jobs were submitted"


def clear_dead_locks(metadata: Path) -> None:
    """In Snakemake's main process. Where the system has no locks, Snakemake's own stay."""
    with suppress(ImportError, OSError):
        import fcntl

        metadata.mkdir(exist_ok=True)
        alive = os.open(metadata / "alive", os.O_RDWR | os.O_CREAT, 0o666)  # until the process ends
        with suppress(BlockingIOError):
            fcntl.flock(alive, fcntl.LOCK_EX | fcntl.LOCK_NB)
            if os.read(alive, 100) != _ON_A_CLUSTER:  # where jobs may still be running
                shutil.rmtree(metadata / "locks", ignore_errors=True)
        fcntl.flock(alive, fcntl.LOCK_SH)


def note_where_jobs_run(metadata: Path, locally: bool) -> None:
    """In Snakemake's main process, before the first job."""
    with suppress(OSError):
        (metadata / "alive").write_bytes(b"" if locally else _ON_A_CLUSTER)
    if locally:
        os.environ[_WORKFLOW_PID_VARIABLE] = str(os.getpid())


def end_with_the_workflow() -> None:
    """In a job: save and stop once Snakemake is killed, or the next one would run a twin."""
    _end_with(_WORKFLOW_PID_VARIABLE, signal.SIGTERM)


def end_with_the_command() -> None:
    """In Snakemake's main process: share the fate of `herding reproduce`, if that is killed."""
    _end_with(COMMAND_PID_VARIABLE, signal.SIGKILL)


def _end_with(variable: str, stop_signal: signal.Signals) -> None:
    def watch(owner: int) -> None:
        with suppress(psutil.NoSuchProcess):
            process = psutil.Process(owner)
            while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
                time.sleep(0.2)
        os.kill(os.getpid(), stop_signal)

    # A job in a container may not see its owner at all.
    if psutil.pid_exists(owner := int(os.environ.get(variable, -1))):
        threading.Thread(target=watch, args=[owner], daemon=True).start()

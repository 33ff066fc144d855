"""This module runs one job, and writes its log and its benchmark file."""

import gc
import resource
import signal
import sys
import time
import traceback
from contextlib import redirect_stderr
from datetime import timedelta
from inspect import signature
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from herding.failure import HerdingError
from herding.machine.progress import plain_warnings, tell
from herding.machine.startup import raise_gc_threshold
from herding.scheduling.recovery import end_with_the_workflow


def run_job(name: str, arguments: dict[str, Any], log: str, benchmark: str | None = None) -> int:
    """Run the job MODULE.FUNCTION in this process, and return its exit status.

    Its messages go to its log, and a failure to the terminal as well.
    """
    raise_gc_threshold()
    end_with_the_workflow()
    start = time.perf_counter()
    try:
        with Path(log).open("w", encoding="utf-8") as file, redirect_stderr(file):
            failure = _attempt(name, arguments)
        if benchmark and not failure:
            _write_benchmark(Path(benchmark), time.perf_counter() - start)
    except OSError as error:
        failure = str(error)
    except KeyboardInterrupt:
        return 128 + signal.SIGINT
    if failure:
        tell(f"Error: {failure} The job's log is {log}.")
    return int(bool(failure))


def _attempt(name: str, arguments: dict[str, Any]) -> str:
    """Run the job, and return why it failed, or "" if it did not."""
    try:
        job = resolve_name(name)
        gc.freeze()  # the collector now skips the libraries' objects, at exit too
        if "threads" not in signature(job).parameters:
            del arguments["threads"]
        with plain_warnings():
            job(**arguments)
    except (HerdingError, OSError) as error:
        failure = str(error)
    except Exception as error:
        tell(traceback.format_exc())
        failure = f"{type(error).__name__}: {error}."
    else:
        return ""
    tell(f"Error: {failure}")
    return failure


def _write_benchmark(path: Path, seconds: float) -> None:
    """Write this process's time and peak memory, under Snakemake's names for them.

    Snakemake's own `benchmark:` would measure the process that only waits for the job server.
    """
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # bytes on macOS, otherwise KiB
    columns = {
        "s": f"{seconds:.2f}",
        "h:m:s": str(timedelta(seconds=int(seconds))),
        "max_rss": f"{peak / (2**20 if sys.platform == 'darwin' else 2**10):.2f}",
        "mean_load": f"{100 * time.process_time() / seconds:.2f}",
        "cpu_time": f"{time.process_time():.2f}",
    }
    path.write_text("".join("\t".join(row) + "\n" for row in (columns, columns.values())))

"""python -m herding.paper.jobs MODULE.FUNCTION LOG, with JSON arguments on standard input."""

import gc
import json
import signal
import sys
import traceback
from contextlib import redirect_stderr
from importlib import import_module
from inspect import signature
from pathlib import Path

from herding.failure import HerdingError
from herding.machine.progress import plain_warnings, tell
from herding.machine.startup import spare_the_collector
from herding.paper.study.recovery import end_with_the_workflow


def main(name: str, log: str) -> None:
    """Send the job's messages to its log, and a failure to the terminal as well."""
    spare_the_collector()
    end_with_the_workflow()
    try:
        with Path(log).open("w", encoding="utf-8") as file, redirect_stderr(file):
            failure = _attempt(name)
    except OSError as error:
        failure = str(error)
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    if failure:
        sys.exit(f"Error: {failure} The job's log is {log}.")


def _attempt(name: str) -> str:
    module, _, function = name.rpartition(".")
    try:
        job, arguments = (
            getattr(import_module(f"herding.paper.jobs.{module}"), function),
            json.load(sys.stdin),
        )
        gc.freeze()  # the libraries' objects, which then need not be searched at exit either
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


main(*sys.argv[1:])

"""This module shows messages, warnings and the progress of a run."""

import sys
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console

from herding.failure import HerdingWarning

_REMARK_INTERVAL = 10.0  # seconds without a line before a remark is logged


def tell(message: str) -> None:
    """Print a message to standard error, and ignore a failure to write it."""
    with suppress(OSError):  # a closed terminal or a full log must not end the run
        print(message, file=sys.stderr, flush=True)


@contextmanager
def plain_warnings() -> Iterator[None]:
    """Print each `HerdingWarning` in the block without the line of code that Python adds."""
    with warnings.catch_warnings():
        usual = warnings.showwarning

        def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
            if issubclass(category, HerdingWarning):
                tell(f"Warning: {message}")
            else:
                usual(message, category, *where, **more)

        warnings.showwarning = show
        yield


@contextmanager
def progress_display(
    label: str, done: int, steps: int, visible: bool, are_jobs: bool = False
) -> Iterator[Callable[[int, str], None]]:
    """Yield a function `show(done, remark)` that displays how many of the `steps` are done.

    It shows a bar on a terminal, one line that rewrites itself in a notebook, and ten lines in a
    log. A remark reports on a step that is still being optimised, and adds lines if that takes
    long. If `are_jobs`, the bar shows the time spent: jobs differ too much to tell the time left.
    """
    console, start = Console(stderr=True), time.perf_counter()
    last_printed, longest, unit = start, 0, "" if are_jobs else "step "

    def log(done: int, remark: str) -> None:
        nonlocal last_printed, longest
        now, parts = time.perf_counter(), 50 if console.is_jupyter else 10
        passed = parts * done // steps > parts * (done - 1) // steps
        if now - last_printed > _REMARK_INTERVAL if remark else passed:
            parts_of_line = f"{label}: {unit}{done}/{steps}", remark, f"{now - start:.1f} s"
            line = ", ".join(filter(None, parts_of_line))
            last_printed, longest = now, max(longest, len(line))
            if console.is_jupyter:  # which paints standard error red
                print(f"\r{line:{longest}}", end="\n" if done == steps else "", flush=True)
            else:
                tell(line)

    if not visible:
        yield lambda done, remark: None
    elif console.is_interactive and not console.is_jupyter:
        from rich.progress import MofNCompleteColumn, Progress, TimeElapsedColumn

        *columns, time_left = Progress.get_default_columns()
        columns += [TimeElapsedColumn() if are_jobs else time_left, MofNCompleteColumn()]
        with Progress(*columns, "{task.fields[remark]}", console=console) as bar:
            task = bar.add_task(label, total=steps, completed=done, remark="")
            yield lambda done, remark: bar.update(task, completed=done, remark=remark)
    else:
        yield log

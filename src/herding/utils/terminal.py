"""Messages, warnings and progress for the user, and the user's Ctrl-C."""

import signal
import sys
import threading
import time
import warnings
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from rich.console import Console

from herding.errors import HerdingWarning

_REMARK_INTERVAL = 10.0  # seconds without a line before a remark is logged

# SIGHUP is a closed terminal; Windows lacks it.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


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

    It shows a bar on a terminal, one line that rewrites itself in a notebook, and up to ten lines
    in a log. A remark reports on a step that is still being optimised, and adds lines if that takes
    long. If `are_jobs`, the bar shows the time spent: jobs differ too much to tell the time left.
    """
    console, start = Console(stderr=True), time.perf_counter()
    last_printed, last_done, longest = start, done, 0
    unit = "" if are_jobs else "step "

    def log(done: int, remark: str) -> None:
        nonlocal last_printed, last_done, longest
        now, parts = time.perf_counter(), 50 if console.is_jupyter else 10
        if remark:
            is_due = now - last_printed > _REMARK_INTERVAL
        else:
            is_due, last_done = parts * done // steps > parts * last_done // steps, done
        if is_due:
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


class Stop(BaseException):
    """This exception leaves a block of `deferred_interruptions` once the work is saved."""


@contextmanager
def deferred_interruptions(only: Container[str] = _NAMES) -> Iterator[Callable[[], bool]]:
    """Put off the signals named in `only`, and yield a function that tells whether one has come.

    Such a signal takes its usual effect at the end of the block.

    A second Ctrl-C takes effect at once. Signals that the program ignores, or handles in its own
    way, are left alone.
    """
    pending: list[int] = []
    usual = (signal.SIG_DFL, signal.default_int_handler)
    is_main = threading.current_thread() is threading.main_thread()
    before = {
        each: signal.getsignal(each) for each in signal.Signals if is_main and each.name in only
    }
    before = {each: handler for each, handler in before.items() if handler in usual}

    def note(number: int, frame: Any) -> None:
        if number == signal.SIGINT and number in pending:
            pending.clear()
            raise KeyboardInterrupt
        pending.append(number)

    for each in before:
        signal.signal(each, note)
    try:
        yield lambda: bool(pending)
    finally:
        for each, handler in before.items():
            signal.signal(each, handler)
        if pending and before[signal.Signals(pending[0])] == signal.SIG_DFL:
            signal.raise_signal(pending[0])
            # A container's first process survives that.
            raise SystemExit(128 + pending[0]) from None
        if pending:
            raise KeyboardInterrupt from None

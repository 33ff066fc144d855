"""Showing how far a run has come, on standard error."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


@contextmanager
def progress_display(label: str, steps: int, visible: bool) -> Iterator[Callable[[int], None]]:
    """A function to tell the number of steps done: a bar on a terminal, ten lines in a log."""
    console = Console(stderr=True)
    if not visible:
        yield lambda done: None
    elif console.is_interactive:
        with Progress(
            *Progress.get_default_columns(), MofNCompleteColumn(), console=console
        ) as bar:
            task = bar.add_task(label, total=steps)
            yield lambda done: bar.update(task, completed=done)
    else:
        start = time.perf_counter()

        def log(done: int) -> None:
            if 10 * done // steps > 10 * (done - 1) // steps:
                seconds = time.perf_counter() - start
                print(f"{label}: step {done}/{steps}, {seconds:.1f} s", file=sys.stderr, flush=True)

        yield log

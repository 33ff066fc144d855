"""Showing how far a run has come."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from rich.console import Console
from rich.progress import MofNCompleteColumn, Progress


def tell(message: str) -> None:
    with suppress(OSError):  # a closed terminal or a full log must not end the run
        print(message, file=sys.stderr, flush=True)


@contextmanager
def progress_display(
    label: str, done: int, steps: int, visible: bool
) -> Iterator[Callable[[int], None]]:
    """A function to tell the number of steps done.

    It shows a bar on a terminal, one line that rewrites itself in a notebook, and ten in a log.
    """
    console, start = Console(stderr=True), time.perf_counter()

    def log(done: int) -> None:
        parts = 50 if console.is_jupyter else 10
        if parts * done // steps > parts * (done - 1) // steps:
            line = f"{label}: step {done}/{steps}, {time.perf_counter() - start:.1f} s"
            if console.is_jupyter:  # which paints standard error red
                print(f"\r{line}", end="\n" if done == steps else "", flush=True)
            else:
                tell(line)

    if not visible:
        yield lambda done: None
    elif console.is_interactive and not console.is_jupyter:
        columns = *Progress.get_default_columns(), MofNCompleteColumn()
        with Progress(*columns, console=console) as bar:
            task = bar.add_task(label, total=steps, completed=done)
            yield lambda done: bar.update(task, completed=done)
    else:
        yield log

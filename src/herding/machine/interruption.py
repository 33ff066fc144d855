"""This module puts off Ctrl-C, SIGTERM and SIGHUP until the work can be saved."""

import signal
import threading
from collections.abc import Callable, Container, Iterator
from contextlib import contextmanager
from typing import Any

# SIGHUP is a closed terminal; Windows lacks it.
_NAMES = ("SIGINT", "SIGTERM", "SIGHUP")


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

"""The exception and the warning that a user sees, and some help with their wording."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager


class HerdingError(Exception):
    """The input is bad, or a run cannot go on. The message names the cause and the cure."""

    def _render_traceback_(self) -> list[str]:
        """Return the one line that IPython and notebooks show in place of a traceback."""
        return [f"HerdingError: {self}"]


class Stopped(HerdingError):
    """The solver cannot go on, as when a sheep has got through a fence."""


class HerdingWarning(UserWarning):
    """A run is probably not what was meant. The message names the cause and the cure."""


def warn(message: str) -> None:
    """Issue a `HerdingWarning` that points at the line of the user's code that called us."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "herding":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, HerdingWarning, stacklevel=level)


@contextmanager
def errors_in(place: object) -> Iterator[None]:
    """Start each line of a `HerdingError` from the block with the `place` that it is about."""
    try:
        yield
    except HerdingError as error:
        lines = (f"{place}: {line}" for line in str(error).splitlines())
        raise HerdingError("\n".join(lines)) from None


def roughly(number: float) -> str:
    """Return a number as text to two significant digits, written 100 rather than 1e+02."""
    return f"{float(f'{number:.2g}'):g}"


def counted(count: int, noun: str, plural: str = "") -> str:
    """Return a text like "1 dog" or "4 dogs". Give the `plural` if it is not the noun with an s."""
    return f"{count} {noun}" if count == 1 else f"{count} {plural or noun + 's'}"

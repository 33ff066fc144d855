"""This module defines the one exception and the one warning that a user is meant to see."""

import sys
import warnings


class HerdingError(Exception):
    """The input is bad, or a run cannot go on. The message names the cause and the cure."""

    def _render_traceback_(self) -> list[str]:
        """Return the one line that IPython and notebooks show in place of a traceback."""
        return [f"HerdingError: {self}"]


class HerdingWarning(UserWarning):
    """A run is probably not what was meant. The message names the cause and the cure."""


def warn(message: str) -> None:
    """Issue a `HerdingWarning` that points at the line of the user's code that called us."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "herding":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, HerdingWarning, stacklevel=level)


def roughly(number: float) -> str:
    """Return a number as text to two significant digits, written 100 rather than 1e+02."""
    return f"{float(f'{number:.2g}'):g}"

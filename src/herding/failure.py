"""The one exception and the one warning that a user is meant to see."""

import sys
import warnings


class HerdingError(Exception):
    """Bad input, or a run that cannot go on. The message names the cause and the cure."""

    def _render_traceback_(self) -> list[str]:
        """All that IPython and notebooks show of it."""
        return [f"HerdingError: {self}"]


class HerdingWarning(UserWarning):
    """A run that is probably not what was meant. The message names the cause and the cure."""


def warn(message: str) -> None:
    """From the line of the user's own code that called the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == "herding":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, HerdingWarning, stacklevel=level)


def roughly(number: float) -> str:
    """To two digits: 100 rather than 1e+02."""
    return f"{float(f'{number:.2g}'):g}"

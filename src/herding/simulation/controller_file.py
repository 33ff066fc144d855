"""`herding run --controller FILE.py:NAME`: a function from the user's own Python file."""

import sys
import traceback
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any

from herding.failure import HerdingError
from herding.machine.text import decoded, read_bytes

_MODULE = "__controller__"  # so that the file's own name can shadow no library
_MOST_MEBIBYTES = 16


def file_and_name(given: str) -> tuple[Path, str]:
    file, _, name = given.rpartition(":")
    if not file or not name.isidentifier():
        raise HerdingError(
            f"--controller should be FILE.py:NAME, like mine.py:drive, but is {given}."
        )
    return Path(file).expanduser(), name


def controller_in(file: Path, name: str) -> Callable[[Any], Any]:
    """The file runs as a script would, with its neighbours to import, but not as `__main__`."""
    if "\0" in (text := decoded(read_bytes(file, _MOST_MEBIBYTES))):
        raise HerdingError(f"{file} is not text. Name a Python file.")
    module = sys.modules[_MODULE] = ModuleType(_MODULE)
    module.__file__ = str(file.absolute())
    sys.path.append(str(file.absolute().parent))
    _with_traceback(exec, _with_traceback(compile, text, str(file), "exec"), vars(module))
    if not callable(function := getattr(module, name, None)):
        own = (key for key, each in vars(module).items() if _is_its_own(each))
        found = ", ".join(own) or "none"
        raise HerdingError(f"{file} has no function {name}. Name one that it has: {found}.")

    def controller(simulation: Any) -> Any:
        return _with_traceback(function, simulation)

    controller.__name__ = f"{file}:{name}"
    return controller


def _is_its_own(value: Any) -> bool:
    return callable(value) and getattr(value, "__module__", "") == _MODULE


def _with_traceback(function: Callable[..., Any], *arguments: Any) -> Any:
    """The command shortens an error to one line, but not one from the user's own code."""
    try:
        return function(*arguments)
    except Exception as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        traceback.print_exception(error.with_traceback(frames))
        raise SystemExit(1) from None

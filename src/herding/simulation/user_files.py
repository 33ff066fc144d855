"""The options `--controller`, `--force`, `--cost` and `--guess`: functions from a user's files."""

import sys
import traceback
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from herding.failure import HerdingError
from herding.machine.text import decoded, read_bytes

USERS_MODULE = "__controller__"  # so that the file's own name can shadow no library
_MAX_MEBIBYTES = 16
_EXAMPLES = {"--controller": "drive", "--force": "wind", "--cost": "garden", "--guess": "drive"}


def file_and_name(given: str, option: str) -> tuple[Path, str]:
    """Return the two parts of an option's value FILE.py:NAME, or raise `HerdingError`."""
    file, _, name = given.rpartition(":")
    if not file or not name.isidentifier():
        raise HerdingError(
            f"{option} should be FILE.py:NAME, like mine.py:{_EXAMPLES[option]}, but is {given}."
        )
    return Path(file).expanduser(), name


class UserFiles:
    """Loads functions from Python files, each of which it runs only once.

    A file runs as a script would, with its neighbours to import, but not as `__main__`.
    """

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}

    def function(self, file: Path, name: str) -> Callable[[Any], Any]:
        """Return a file's function, with any `pull_back` that it has, named FILE:NAME."""
        if (path := file.absolute()) not in self._modules:
            self._modules[path] = _module_of(file)
        module = self._modules[path]
        if not callable(function := getattr(module, name, None)):
            own = (key for key, each in vars(module).items() if _is_its_own(each))
            found = ", ".join(own) or "none"
            raise HerdingError(f"{file} has no function {name}. Name one that it has: {found}.")

        def wrapper(argument: Any) -> Any:
            return _with_traceback(function, argument)

        wrapper.__name__, pull_back = f"{file}:{name}", getattr(function, "pull_back", None)
        wrapped = partial(_with_traceback, pull_back) if callable(pull_back) else pull_back
        vars(wrapper)["pull_back"] = wrapped
        return wrapper


def _module_of(file: Path) -> ModuleType:
    if "\0" in (text := decoded(read_bytes(file, _MAX_MEBIBYTES))):
        raise HerdingError(f"{file} is not text. Name a Python file.")
    module = sys.modules[USERS_MODULE] = ModuleType(USERS_MODULE)
    module.__file__ = str(file.absolute())
    sys.path.append(str(file.absolute().parent))
    _with_traceback(exec, _with_traceback(compile, text, str(file), "exec"), vars(module))
    return module


def _is_its_own(value: Any) -> bool:
    """Return whether a value is a function or class that the file defines, and does not import."""
    return callable(value) and getattr(value, "__module__", "") == USERS_MODULE


def _with_traceback(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call the user's code. If it raises, print its traceback and exit.

    The command would shorten some errors to one line, which hides where they came from.
    """
    try:
        return function(*arguments)
    except Exception as error:
        frames = error.__traceback__ and error.__traceback__.tb_next
        traceback.print_exception(error.with_traceback(frames))
        raise SystemExit(1) from None

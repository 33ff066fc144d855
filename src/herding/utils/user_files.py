"""The options `--controller`, `--force`, `--cost` and `--guess`: functions from a user's files."""

import random
import sys
import traceback
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np

from herding.errors import HerdingError
from herding.utils.files import decoded, read_bytes

# A user's own functions, each as FILE.py:NAME, under the names of the arguments of a run.
UserCode = Mapping[str, Sequence[str]]
# The option for each of those names. Files load in this order, and may draw random numbers.
OPTIONS = {
    "controller": "--controller",
    "forces": "--force",
    "costs": "--cost",
    "guesses": "--guess",
}
USERS_MODULE = "__controller__"  # so that the file's own name can shadow no library
_MAX_MEBIBYTES = 16
_EXAMPLES = {"--controller": "drive", "--force": "wind", "--cost": "garden", "--guess": "drive"}
_LIBRARIES = Path(random.__file__).parent, Path(__file__).parents[1]  # Python's own, and herding


def file_and_name(given: str, option: str) -> tuple[Path, str]:
    """Return the two parts of an option's value FILE.py:NAME, or raise `HerdingError`."""
    file, _, name = given.rpartition(":")
    if not file or not name.isidentifier():
        raise HerdingError(
            f"{option} should be FILE.py:NAME, like mine.py:{_EXAMPLES[option]}, but is {given}."
        )
    return Path(file).expanduser(), name


def name_in(source: str) -> str:
    """Return the NAME of a text like FILE.py:NAME."""
    return source.rpartition(":")[2]


def source_files(user_code: UserCode) -> list[Path]:
    """Return the Python files of a user's own functions."""
    return [file_and_name(each, OPTIONS[kind])[0] for kind in user_code for each in user_code[kind]]


def load_functions(user_code: UserCode, seed: int | None = None) -> dict[str, Any]:
    """Return a user's own functions, as the keyword arguments of a run.

    Their files and the user's modules that those import are run anew, so that they remember no
    other run. Any `seed` is for `random` and `np.random`, from which only a user's code draws.
    """
    if seed is not None:
        random.seed(seed)
        np.random.seed(seed % 2**32)  # noqa: NPY002
    files = UserFiles()
    found = {
        kind: [files.function(*file_and_name(each, option)) for each in user_code.get(kind, [])]
        for kind, option in OPTIONS.items()
    }
    return found | {"controller": next(iter(found["controller"]), None)}


def is_installed(path: Path) -> bool:
    """Return whether a file is part of Python or of an installed library, and so not the user's."""
    if "site-packages" in path.parts or "dist-packages" in path.parts:
        return True
    return any(path.is_relative_to(folder) for folder in _LIBRARIES)


class UserFiles:
    """Loads functions from Python files, each of which it runs only once.

    A file runs as a script would, with its neighbours to import, but not as `__main__`. Files in
    one folder share the user's modules that they import. Files in another folder get their own
    copies of those, and so does each new `UserFiles`.
    """

    def __init__(self) -> None:
        self._modules: dict[Path, ModuleType] = {}
        self._imports: dict[Path, _Imports] = {}  # by the folder
        self._running: _Imports | None = None  # those of the user's code that is running

    def function(self, file: Path, name: str) -> Callable[[Any], Any]:
        """Return a file's function, with any `pull_back` that it has, named FILE:NAME."""
        path = file.absolute()
        if (folder := path.parent.resolve()) not in self._imports:
            self._imports[folder] = _Imports(folder)
        call = partial(self._call, self._imports[folder])
        if path not in self._modules:
            self._modules[path] = _module_of(file, call)
        module = self._modules[path]
        function = getattr(module, name, None)
        if not callable(function):
            names = (key for key, each in vars(module).items() if _is_defined_there(each))
            found = ", ".join(names) or "none"
            raise HerdingError(f"{file} has no function {name}. Name one that it has: {found}.")

        def wrapper(argument: Any) -> Any:
            return call(function, argument)

        wrapper.__name__, pull_back = f"{file}:{name}", getattr(function, "pull_back", None)
        vars(wrapper)["pull_back"] = partial(call, pull_back) if callable(pull_back) else pull_back
        return wrapper

    def _call(self, imports: "_Imports", function: Callable[..., Any], *arguments: Any) -> Any:
        """Call the user's code with its imports. If it raises, print its traceback and exit.

        The command would shorten some errors to one line, which hides where they came from.
        """
        caller = self._running  # a controller that steps a copy of its simulation calls the forces
        self._switch_to(imports)
        try:
            return function(*arguments)
        except Exception as error:
            frames = error.__traceback__ and error.__traceback__.tb_next
            traceback.print_exception(error.with_traceback(frames))
            raise SystemExit(1) from None
        finally:
            self._switch_to(caller)

    def _switch_to(self, imports: "_Imports | None") -> None:
        if imports is self._running:
            return
        if self._running:
            self._running.hide()
        if imports:
            imports.show()
        self._running = imports


class _Imports:
    """The search path of one folder's files, and the user's modules that they have imported.

    Python has one `sys.path` and one `sys.modules`, so these are there only while that code runs.
    """

    def __init__(self, folder: Path) -> None:
        # After the libraries, but before the working folder, which `python -m` puts first.
        working = [each for each in sys.path if Path(each).absolute() == Path.cwd()]
        self._path = [*(each for each in sys.path if each not in working), str(folder), *working]
        self._modules: dict[str, ModuleType] = {}
        self._seen = {*sys.modules, USERS_MODULE}

    def show(self) -> None:
        """Put the path and the modules in place."""
        self._usual_path, sys.path = sys.path, self._path
        sys.modules.update(self._modules)
        self._count = len(sys.modules)

    def hide(self) -> None:
        """Take them away again, along with the user's modules that were imported meanwhile."""
        if len(sys.modules) != self._count:  # a search after each call would slow a small run
            new = sys.modules.keys() - self._seen
            self._modules |= {name: sys.modules[name] for name in new if _is_users(name)}
            self._seen |= new
        for name in self._modules:
            sys.modules.pop(name, None)
        self._path, sys.path = sys.path, self._usual_path


def _is_users(name: str) -> bool:
    """Return whether an imported module is Python code of the user's, which can be run anew."""
    spec = getattr(sys.modules[name], "__spec__", None)
    if spec is None:
        return False
    if spec.has_location:
        return spec.origin.endswith(".py") and not is_installed(Path(spec.origin))
    # A package without __init__.py has only folders, and a built-in module has none.
    return any(not is_installed(Path(each)) for each in spec.submodule_search_locations or ())


def _module_of(file: Path, call: Callable[..., Any]) -> ModuleType:
    """Return the module that results from running a file through `call`."""
    if "\0" in (text := decoded(read_bytes(file, _MAX_MEBIBYTES))):
        raise HerdingError(f"{file} is not text. Name a Python file.")
    module = sys.modules[USERS_MODULE] = ModuleType(USERS_MODULE)
    module.__file__ = str(file.absolute())
    call(exec, call(compile, text, str(file), "exec"), vars(module))
    return module


def _is_defined_there(value: Any) -> bool:
    """Return whether a value is a function or class that the file defines, and does not import."""
    return callable(value) and getattr(value, "__module__", "") == USERS_MODULE

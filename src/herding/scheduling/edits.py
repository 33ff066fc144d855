"""This module fails a run if a file that it reads has been edited since the sweep began.

The files that an experiment names are known beforehand. Those that a user's code reads show only
when it opens them. So the runs of one command list them in a folder that all jobs share.
"""

import os
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache
from hashlib import sha256
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any, NamedTuple

from herding.failure import HerdingError
from herding.simulation.user_files import is_installed

_SYSTEM_FOLDERS = "/dev/", "/proc/", "/sys/"
_KERNEL_CACHE_ENDINGS = ".nbi", ".nbc"  # numba's and ours, which parallel jobs write anew


class _Opening(NamedTuple):
    path: Path
    version: str
    is_for_writing: bool


_listeners: list[set[_Opening]] = []  # each is told of every file that Python opens


def version_of(path: Path) -> str:
    """Return a text that changes when the file is written, and is empty if there is no file."""
    with suppress(OSError):
        if path.is_file():
            return f"{path.stat().st_size}-{path.stat().st_mtime_ns}"
    return ""


def require_unedited(versions: Mapping[str, str]) -> None:
    """Raise `HerdingError` unless each file still has its version."""
    for file, version in versions.items():
        if version_of(Path(file)) != version:
            raise _edited(Path(file))


@contextmanager
def reading_the_same_files(shared: Path) -> Iterator[None]:
    """Raise `HerdingError` after the block if it read a file of which another version was read.

    The folder `shared` has a folder for each file, and in that an entry for each version read.
    A file that the block also writes is no input, and does not count.
    """
    _start_listening()
    openings: set[_Opening] = set()
    _listeners.append(openings)
    try:
        yield
    finally:
        _listeners.pop()
    written = {each.path for each in openings if each.is_for_writing}
    for path, version, _ in openings:
        if version and path not in written and _is_users(path):
            versions = shared / sha256(bytes(path)).hexdigest()[:16]
            versions.mkdir(parents=True, exist_ok=True)
            (versions / version).touch()
            if len(list(versions.iterdir())) > 1:
                raise _edited(path)


@cache
def _start_listening() -> None:
    """Add the audit hook, once, since Python cannot remove one."""
    sys.addaudithook(_on_event)


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    """Tell the listeners if the audit event is the opening of a file by its name."""
    if event != "open" or not _listeners or isinstance(arguments[0], int):
        return
    file, _, flags = arguments
    path = Path(os.fsdecode(file)).absolute()
    is_for_writing = bool(flags & (os.O_WRONLY | os.O_RDWR))
    if path.suffix == ".pyc" and not is_for_writing:  # an import opens this in place of the source
        with suppress(ValueError):
            path = Path(source_from_cache(str(path)))
    for openings in _listeners:
        openings.add(_Opening(path, version_of(path), is_for_writing))


def _is_users(path: Path) -> bool:
    """Return whether a file is the user's, and neither a library's nor one that changes itself."""
    if str(path).startswith(_SYSTEM_FOLDERS) or path.suffix in _KERNEL_CACHE_ENDINGS:
        return False
    return not is_installed(path)


def _edited(path: Path) -> HerdingError:
    return HerdingError(
        f"{path} was changed while the runs that read it were being made, so their rows would not "
        "belong together. Repeat the command, and leave that file as it is until the command ends."
    )

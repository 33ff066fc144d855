"""Writing a file so that it is whole or absent, and the one before it survives a failure."""

import errno
import os
import shutil
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import BinaryIO

import platformdirs

from herding.failure import HerdingError

PathLike = str | os.PathLike[str]


def check_writable(path: Path, size: float = 0) -> None:
    """Find out before long work that `size` bytes could not be written. Makes the folder."""
    try:
        if path.exists() and not path.is_file():
            raise HerdingError(f"Cannot write {path}: it is not a plain file. Name one.")
        if path.exists() and not os.access(path, os.W_OK):
            raise HerdingError(f"Cannot write {path}: it is read-only. Name another file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
        disk = shutil.disk_usage(path.parent)
    except OSError as error:
        raise _cannot_write(path, error) from None
    if disk.total and disk.free < size:  # some network drives report no size at all
        raise HerdingError(
            f"Cannot write {path}: it needs {size / 1e6:,.1f} MB, and the disk has "
            f"{disk.free / 1e6:,.1f} MB free. Make room, or choose another place."
        )


@contextmanager
def claiming(path: Path) -> Iterator[None]:
    """Refuse to go on while another run has claimed `path`. A claim ends with its process.

    The lock is in the user's cache folder, so that a kill leaves nothing among the results.
    """
    from filelock import FileLock, Timeout  # slow to import

    name = sha256(os.fsencode(os.path.realpath(path))).hexdigest()[:32]
    lock = FileLock(claim := platformdirs.user_cache_path("herding") / f"{name}.lock", timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise HerdingError(
            f"Another run is writing {path}, and only one result could stay. Wait for that run, or "
            "name another file."
        ) from None
    except (OSError, NotImplementedError):
        pass  # the folder cannot be written, or its disk has no locks
    try:
        yield
    finally:
        with suppress(OSError):
            claim.unlink()
        lock.release()


def is_same_file(first: Path, second: Path) -> bool:
    return first.exists() and second.exists() and first.samefile(second)


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A hidden file, which takes the name `path` once it is whole."""
    discard_partial(path)
    partial = path.with_name(f"{_partial_prefix(path)}{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def discard_partial(path: Path) -> None:
    """Remove what a writer of `path` left when it was killed."""
    with suppress(OSError):
        for partial in path.parent.glob(f"{_partial_prefix(path)}*.partial"):
            partial.unlink()


def _partial_prefix(path: Path) -> str:
    """Short, however long the name is."""
    return f".herding-{zlib.crc32(os.fsencode(path.name)):08x}-"


def _cannot_write(path: Path, error: OSError) -> HerdingError:
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Make room, or choose another place" if full else "Choose another place"
    return HerdingError(f"Cannot write {path}: {error.strerror}. {remedy}.")

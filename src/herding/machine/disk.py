"""This module writes files atomically: a write that fails leaves the old file as it was."""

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
    """Raise `HerdingError` if `size` bytes could not be written to `path`, and make its folder.

    Call it before long work, so that the work is not lost.
    """
    try:
        if path.exists() and not path.is_file():
            raise HerdingError(f"Cannot write {path}: it is not a plain file. Name one.")
        if path.exists() and not os.access(path, os.W_OK):
            raise HerdingError(f"Cannot write {path}: it is read-only. Name another file.")
        path.parent.mkdir(parents=True, exist_ok=True)
        folder = _target_of(path).parent
        tempfile.TemporaryFile(dir=folder).close()
        disk = shutil.disk_usage(folder)
    except OSError as error:
        raise _cannot_write(path, error) from None
    if disk.total and disk.free < size:  # some network drives report no size at all
        raise HerdingError(
            f"Cannot write {path}: it needs {size / 1e6:,.1f} MB, and the disk has "
            f"{disk.free / 1e6:,.1f} MB free. Make room, or choose another place."
        )


@contextmanager
def output_lock(path: Path) -> Iterator[None]:
    """Lock `path` for the block, or raise `HerdingError` if another run has locked it.

    A lock ends with its process. Its file is in the user's cache folder, so that a killed run
    leaves nothing among the results.
    """
    from filelock import FileLock, Timeout  # slow to import

    name = sha256(os.fsencode(_target_of(path))).hexdigest()[:32]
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


def display_path(path: Path) -> Path:
    """Return `path` relative to the working directory if it lies inside, and else unchanged."""
    return path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path


def is_same_file(first: Path, second: Path) -> bool:
    try:
        return first.samefile(second)
    except OSError:  # one is missing, or in a folder that we may not enter
        return False


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """Yield a hidden file to write, which replaces `path` if the block ends without an error.

    The new file has the old one's permissions. If `path` is a link, its target is replaced.
    """
    discard_partial(path)
    target = _target_of(path)
    partial = target.with_name(f"{_partial_prefix(target)}{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            _copy_permissions(target, partial)
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        with suppress(OSError):
            partial.unlink()


def discard_partial(path: Path) -> None:
    """Remove what a writer of `path` left when it was killed."""
    target = _target_of(path)
    with suppress(OSError):
        for partial in target.parent.glob(f"{_partial_prefix(target)}*.partial"):
            partial.unlink()


def _target_of(path: Path) -> Path:
    """Return the file that `path` leads to, through any symbolic links."""
    return Path(os.path.realpath(path))


def _copy_permissions(old: Path, new: Path) -> None:
    """Give `new` the mode, access list, group and owner of any file `old`, as far as we may."""
    with suppress(OSError):
        shutil.copystat(old, new)
    with suppress(OSError, AttributeError):  # Windows has no chown
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)  # which only root may change


def _partial_prefix(path: Path) -> str:
    """Return how the names of `path`'s partial files start. It is short, however long the name."""
    return f".herding-{zlib.crc32(os.fsencode(path.name)):08x}-"


def _cannot_write(path: Path, error: OSError) -> HerdingError:
    """Return the `HerdingError` that tells a user why `path` could not be written."""
    full = error.errno in (errno.ENOSPC, errno.EDQUOT)
    remedy = "Make room, or choose another place" if full else "Choose another place"
    return HerdingError(f"Cannot write {path}: {error.strerror}. {remedy}.")

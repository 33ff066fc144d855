"""The decorators that compile kernels, and the cache that keeps them."""

import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache, IndexDataCacheFile

from herding.machine.sources import source_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and divisions go unchecked, or no loop would vectorise. The flags
# "nnan" and "ninf" stay off: a state that stops being finite must stay visibly so.
_ARITHMETIC = {"fastmath": {"reassoc", "contract", "arcp", "nsz"}, "error_model": "numpy"}
# Compiled code makes no arrays: it fills its caller's, and works in `stack_array`. Without numba's
# memory manager it compiles sooner, is quicker to call, and counts no references.
_OPTIONS = {**_ARITHMETIC, "_nrt": False, "no_cfunc_wrapper": True}


def inline(function: Function) -> Function:
    """Compile a small function into the loops that call it."""
    options = {**_OPTIONS, "no_cpython_wrapper": True, "forceinline": True}
    return cast(Function, numba.njit(**options)(function))


def routine(function: Function) -> Function:
    """Compile a function that only kernels call.

    A cached kernel has its own copy, which LLVM has optimised a second time. That may reorder long
    formulas, so that a first run and a later one differ in their last bits. Use `inline` for those.
    """
    options = {**_OPTIONS, "no_cpython_wrapper": True}
    return cast(Function, numba.njit(**options)(function))


def kernel(function: Function) -> Function:
    """Compile a function that Python calls: cached on disk, and free of the GIL."""
    return _cached(function, nogil=True)


def addressable(function: Function) -> Function:
    """Compile a function that kernels call by its address, and cache it on disk."""
    return _cached(function, no_cpython_wrapper=True)


def _cached(function: Function, **options: bool) -> Function:
    """Return numba's dispatcher for a function, with our cache in place of numba's own."""
    marker = _cache_marker(function.__module__, Path(function.__code__.co_filename))
    # numba reads this setting as it decorates, so other code in the process keeps its own.
    theirs, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(Path(marker).parent)
    try:
        compiled = numba.njit(**options, **_OPTIONS)(function)
        if marker and not numba.config.DISABLE_JIT:
            # numba keeps a cache for each path of the source. With the marker as that path, all
            # copies and installations of the same code share one.
            moved = FunctionType(function.__code__.replace(co_filename=marker), {})
            with suppress(RuntimeError):  # numba found no place that it could write to
                compiled._cache = _SharedCache(moved)  # as `cache=True` sets numba's own
    finally:
        numba.config.CACHE_DIR = theirs
    return cast(Function, compiled)


class _SharedCache(FunctionCache):  # type: ignore[misc]
    """numba's cache, safe for parallel jobs and on a full disk.

    numba numbers a kernel's variants as it saves them. Two processes can take the same number,
    and leave an index that points one variant at the other's code.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a variant as numba does, but without the half second of loading its compiler."""
        self._open_index(signature)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        from filelock import FileLock  # here, as a warm start needs none

        self._open_index(signature)
        # Unsaved, the kernel works all the same, and is compiled again next time.
        with suppress(OSError, NotImplementedError), FileLock(Path(self.cache_path, "lock"), 60):
            super().save_overload(signature, compiled)

    def _open_index(self, signature: Any) -> None:
        """Use an index for these argument types alone.

        An index names its types' classes, and reading it imports them. A kernel that takes any
        types would otherwise fail on a class that another program has once given to it.
        """
        name = f"{self._impl.filename_base}-{zlib.crc32(str(signature).encode()):08x}"
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = IndexDataCacheFile(self.cache_path, name, stamp)


@cache
def _cache_marker(module: str, file: Path) -> str:
    """Return an empty file in the folder for a module's kernels, or "" if that cannot be written.

    The folder's name is a digest of the module and of all that it imports. numba checks only a
    kernel's own file, and would go on running a callee's old code.
    """
    root = numba.config.CACHE_DIR or platformdirs.user_cache_dir("herding")
    folder = Path(root).absolute() / f"{file.stem}-{source_digest(module, file)[:16]}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if not (marker := folder / file.name).exists():
            marker.open("ab").close()  # which, unlike `touch`, keeps the date of another job's
    except OSError:
        return ""
    return str(marker) if os.access(folder, os.W_OK) else ""

"""The decorators that compile kernels, and the cache that keeps them."""

import gzip
import os
import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from hashlib import sha256
from pathlib import Path
from types import FunctionType
from typing import Any, TypeVar, cast

import numba
import platformdirs
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

from herding.utils.sources import source_digest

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
    """numba's cache, in files that are safe for parallel jobs, on a full disk, and when damaged."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__(function)
        self._cache_file = _KernelFiles(Path(self.cache_path), self._impl.filename_base)

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Load a variant as numba does, but without the half second of loading its compiler."""
        return self._load_overload(signature, context)

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):  # unsaved, the kernel works all the same, and is compiled again
            super().save_overload(signature, compiled)


class _KernelFiles:
    """The machine code of a kernel's variants, by numba's key: the argument types and processor.

    numba's own files have no checksum, so that damage can crash a run, and their one index is not
    safe for parallel jobs. Here each key has a gzip file, for the sake of its checksum. A file that
    is damaged, or still being written, counts as missing.
    """

    def __init__(self, folder: Path, kernel_name: str) -> None:
        self._folder, self._kernel_name = folder, kernel_name

    def load(self, key: Any) -> Any:
        return self._variants(key).get(key)

    def save(self, key: Any, code: Any) -> None:
        variants = self._variants(key) | {key: code}
        self._path(key).write_bytes(gzip.compress(dumps(variants), compresslevel=0))

    def _variants(self, key: Any) -> dict[Any, Any]:
        """Return what a key's file holds. Keys share a file if their types have the same names."""
        try:
            return dict(pickle.loads(gzip.decompress(self._path(key).read_bytes())))
        except Exception:  # missing, damaged, or naming another program's classes
            return {}

    def _path(self, key: Any) -> Path:
        digest = sha256(f"{numba.__version__} {key}".encode()).hexdigest()
        return self._folder / f"{self._kernel_name}-{digest[:16]}.nbc"  # numba's ending for code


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

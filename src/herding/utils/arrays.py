"""Names for the types of array in use, a user's value as an array, and the reuse of memory."""

import math
import weakref
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]

_LARGEST_KEPT = 31 * 2**20  # bytes: glibc's threshold cannot rise past 32 MiB


def real_array(given: Any, with_bools: bool = False) -> NDArray[Any] | None:
    """Return a user's value as an array of real numbers, or None if it is not one."""
    try:
        array = np.asarray(given)
    except (ValueError, TypeError):  # such as rows of unequal length
        return None
    return array if array.dtype.kind in ("fiub" if with_bools else "fiu") else None


def keep_freed_memory() -> None:
    """Spare a run the page faults of getting its arrays from the system anew in every step.

    glibc gives freed memory back once that passes twice the largest block that it has ever freed.
    So this frees a large block. Never touched, the block costs neither memory nor time.
    """
    np.empty(_LARGEST_KEPT, np.uint8)


class Recycler:
    """A source of arrays that spares those page faults for arrays that are too large for glibc.

    An array's memory is given out again once that array and all its views are gone. It is freed
    with the recycler.
    """

    def __init__(self) -> None:
        self._spare: dict[int, list[Floats]] = {}

    def empty(self, *shape: int) -> Floats:
        """Return an array of that shape, which may hold anything."""
        size = math.prod(shape)
        if 8 * size <= _LARGEST_KEPT:
            return np.empty(shape)
        spare = self._spare.setdefault(size, [])
        try:
            memory = spare.pop()
        except IndexError:  # a test beforehand would not be safe among threads
            memory = np.empty(size)
        base = np.frombuffer(memory.data)  # which every view of the result refers to
        weakref.finalize(base, spare.append, memory)
        return base.reshape(shape)

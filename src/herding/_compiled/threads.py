"""A thread pool shares a kernel's work among threads.

Kernels release the GIL, so Python's own threads run them side by side. Unlike numba's
`parallel=True`, that adds no compile time and needs no OpenMP or TBB.
"""

import os
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from itertools import pairwise
from numbers import Integral
from typing import Any

import numba
import numpy as np

from herding.errors import HerdingError
from herding.utils.arrays import Integers

# Fewer cells or pairs than this take less time than waking a thread does.
_MIN_WORK = 30_000
# A thread gets one more range for each `_RANGE_WORK` of work, since every call has an overhead.
_RANGE_WORK, _MAX_RANGES = 120_000, 8


class ThreadPool:
    """A pool of the calling thread and `threads` − 1 others, by default one for each core."""

    def __init__(self, threads: int | None = None) -> None:
        if threads is not None and not (isinstance(threads, Integral) and threads >= 1):
            raise HerdingError(
                f"threads should be a whole number of at least 1, but is {threads!r}."
            )
        self.threads = threads or numba.config.NUMBA_NUM_THREADS
        self._executors: dict[int, ThreadPoolExecutor] = {}  # by process: a fork copies no threads

    def __reduce__(self) -> Any:
        """Let a copy or a pickle start threads of its own."""
        return ThreadPool, (self.threads,)

    def share(self, kernel: Callable[..., None], work: Integers, *arguments: Any) -> None:
        """Call `kernel(start, stop, *arguments)` on ranges of items of about equal work.

        `work[i]` is the work of all items before item i, so it has one entry more than there
        are items. Each item must write only its own output: then the result is the same to
        the last bit for any number of threads.
        """
        threads = min(self.threads, 1 + int(work[-1]) // _MIN_WORK)
        if threads == 1:
            kernel(0, len(work) - 1, *arguments)
            return
        # Cores differ in speed from moment to moment, so any free thread takes the next range.
        parts = threads * int(min(_MAX_RANGES, 1 + work[-1] // (threads * _RANGE_WORK)))
        cuts = np.searchsorted(work, work[-1] * np.arange(1, parts) // parts).tolist()
        # Unlike an iterator, a deque is safe without the GIL. Each thread ends at a None.
        ranges = deque([*pairwise([0, *cuts, len(work) - 1]), *[None] * threads])

        def take_ranges() -> None:
            while ends := ranges.popleft():
                kernel(*ends, *arguments)

        if (process := os.getpid()) not in self._executors:
            self._executors[process] = ThreadPoolExecutor(self.threads - 1)
        others = self._executors[process]
        # The context holds NumPy's error settings, which matter with the JIT off.
        jobs = [others.submit(copy_context().run, take_ranges) for _ in range(threads - 1)]
        take_ranges()
        for job in jobs:
            job.result()

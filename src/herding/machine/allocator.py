"""This module keeps the memory that a step frees for the next step's arrays."""

import numpy as np

_LARGEST_KEPT = 31 * 2**20  # bytes: glibc's threshold cannot rise past 32 MiB


def keep_freed_memory() -> None:
    """Spare a run the page faults of getting its arrays from the system anew in every step.

    glibc gives freed memory back once that passes twice the largest block that it has ever freed.
    So this frees a large block. Never touched, the block costs neither memory nor time.
    """
    np.empty(_LARGEST_KEPT, np.uint8)

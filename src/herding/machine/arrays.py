"""Names for the types of array in use, and the conversion of a user's value to an array."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]


def real_array(given: Any, with_bools: bool = False) -> NDArray[Any] | None:
    """Return a user's value as an array of real numbers, or None if it is not one."""
    try:
        array = np.asarray(given)
    except (ValueError, TypeError):  # such as rows of unequal length
        return None
    return array if array.dtype.kind in ("fiub" if with_bools else "fiu") else None

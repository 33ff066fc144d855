"""Slots: the values of a function of the place at a chunk of points, with its derivatives.

Such a function is a method  fill(x, first, count, time, slot),  which fills a slot for `count` of
the points x, (2, n), from `first` on. A slot is small enough for the stack, however large n is.
"""

from collections.abc import Callable

import numpy as np

from herding.compiled.callbacks import Callbacks, call
from herding.compiled.jit import inline, kernel
from herding.compiled.stack import stack_array
from herding.compiled.unchecked import get_unchecked, set_unchecked
from herding.machine.arrays import Floats

CHUNK = 64  # points
SLOT = 3 * CHUNK  # floats: the chunk's values, then their derivatives in x, and then in y

Fill = Callable[[Floats, int, int, float, Floats], None]


@inline
def entry_of(slots: Floats, i: int) -> tuple[float, float, float]:
    """Return the value at the place i of some slots, and its derivatives in x and y."""
    by_x, by_y = get_unchecked(slots, i + CHUNK), get_unchecked(slots, i + 2 * CHUNK)
    return get_unchecked(slots, i), by_x, by_y


@inline
def set_entry(slots: Floats, i: int, value: float, by_x: float, by_y: float) -> None:
    """Write a value and its derivatives in x and y to the place i of some slots."""
    set_unchecked(slots, i, value)
    set_unchecked(slots, i + CHUNK, by_x)
    set_unchecked(slots, i + 2 * CHUNK, by_y)


def values_at(function: Callbacks, x: Floats, time: float = 0.0) -> Floats:
    """Return a function's values at the points x, (2, n), and below them its gradient: (3, n)."""
    _fill_all(function, np.ascontiguousarray(x), float(time), values := np.empty((3, x.shape[1])))
    return values


@kernel
def _fill_all(function: Callbacks, x: Floats, time: float, values: Floats) -> None:
    slot, size = stack_array(SLOT), x.shape[1]
    for first in range(0, size, CHUNK):
        count = min(CHUNK, size - first)
        call(function, x, first, count, time, slot)
        for i in range(count):
            values[0, first + i], values[1, first + i], values[2, first + i] = entry_of(slot, i)

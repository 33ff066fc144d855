"""Loops over all entries of contiguous arrays, for kernels. numba's own compile far more slowly."""

from herding.compiled.jit import inline
from herding.compiled.unchecked import add_unchecked, get_unchecked, set_unchecked
from herding.machine.arrays import Floats


@inline
def clear(array: Floats) -> None:
    """Set all entries to 0."""
    for i in range(array.size):
        set_unchecked(array, i, 0.0)


@inline
def copy_to(target: Floats, source: Floats) -> None:
    """Overwrite `target` with the first entries of `source`."""
    for i in range(target.size):
        set_unchecked(target, i, get_unchecked(source, i))


@inline
def add_to(target: Floats, source: Floats) -> None:
    """Add the first entries of `source` to `target`."""
    for i in range(target.size):
        add_unchecked(target, i, get_unchecked(source, i))

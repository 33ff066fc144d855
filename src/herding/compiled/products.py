"""This module has inner products for small arrays, on which NumPy's overhead would dominate."""

from herding.compiled.jit import kernel
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats


@kernel
def inner(a: Floats, b: Floats) -> tuple[float, float]:
    """Return Σ ab and Σ |ab| over all elements of two contiguous arrays of the same shape."""
    plain = absolute = 0.0
    for i in range(a.size):
        product = get_unchecked(a, i) * get_unchecked(b, i)
        plain, absolute = plain + product, absolute + abs(product)
    return plain, absolute

"""Sums of products, for arrays so small that NumPy would spend its time on the call."""

from herding.compiled.jit import kernel
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats


@kernel
def inner(a: Floats, b: Floats) -> tuple[float, float]:
    """Σ ab and Σ |ab|, of contiguous arrays of one shape."""
    plain = absolute = 0.0
    for i in range(a.size):
        product = get_unchecked(a, i) * get_unchecked(b, i)
        plain, absolute = plain + product, absolute + abs(product)
    return plain, absolute

"""Work on all entries of contiguous arrays of floats, in kernels.

numba's own slice assignments and in-place operators compile far more slowly.
"""

from typing import Any

from numba.core import cgutils, types

from herding.compiled.vectors import INT64, WHOLE_ARRAY, instructions
from herding.machine.arrays import Floats


def clear(array: Floats) -> None:
    """Set all entries to 0."""
    array[...] = 0


@instructions(clear, types.none, [WHOLE_ARRAY])
def _clear(builder: Any, array: Any) -> None:
    cgutils.memset(builder, array.data, builder.mul(array.nitems, INT64(8)), 0)


def copy_to(target: Floats, source: Floats) -> None:
    """Overwrite `target` with the first entries of `source`, which must lie apart from it."""
    target.flat[:] = source.flat[: target.size]


@instructions(copy_to, types.none, [WHOLE_ARRAY, WHOLE_ARRAY])
def _copy_to(builder: Any, target: Any, source: Any) -> None:
    cgutils.raw_memcpy(builder, target.data, source.data, target.nitems, 8)


def add_to(target: Floats, source: Floats) -> None:
    """Add to `target` a `source` of the same shape."""
    target += source


@instructions(add_to, types.none, [WHOLE_ARRAY, WHOLE_ARRAY])
def _add_to(builder: Any, target: Any, source: Any) -> None:
    to, of = target.data, source.data
    with cgutils.for_range(builder, target.nitems) as loop:
        place, other = builder.gep(to, [loop.index]), builder.gep(of, [loop.index])
        builder.store(builder.fadd(builder.load(place), builder.load(other)), place)

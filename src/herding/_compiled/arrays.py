"""Arrays in kernels: work on all entries at once, and arrays to work in.

`clear`, `copy_to` and `add_to` compile far sooner than numba's own slice assignments. For one entry
of a contiguous array, write `array.flat[i]`. Unlike `array[i]`, it does not test for a negative
index, which would keep a loop from being vectorised.

A kernel's own arrays lie on its stack, so they cost nothing, and end with it. Ask for them outside
of loops, and for a megabyte at most.
"""

from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from herding._compiled.jit import kernel
from herding._compiled.lanes import INT64, WHOLE_ARRAY, WIDTH, instructions
from herding.utils.arrays import Floats, Integers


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


def stack_array(size: int) -> Floats:
    """Return so many zeros."""
    return np.zeros(size)


def stack_scratch(size: int) -> Floats:
    """Return so many floats that may hold anything. With the JIT off they are NaN, to show that."""
    return np.full(size, np.nan)


def stack_integers(size: int) -> Integers:
    """Return so many integers that are 0."""
    return np.zeros(size, np.int64)


def _on_the_stack(function: Any, number: Any, is_zeroed: bool = True) -> None:
    """Make a function return an array on the stack, when a kernel calls it."""
    kind = types.Array(number, 1, "C")

    @infer_global(function)
    class Typing(AbstractTemplate):  # type: ignore[misc]
        def generic(self, given: Any, keywords: Any) -> Any:
            return kind(types.int64)

    @lower_builtin(function, types.Integer)  # type: ignore[untyped-decorator]
    def lower(context: Any, builder: Any, call: Any, values: Any) -> Any:
        from numba.np.arrayobj import populate_array  # slow to import

        data = builder.alloca(context.get_data_type(number), values[0])
        data.align = 8 * WIDTH
        if is_zeroed:
            cgutils.memset(builder, data, builder.mul(values[0], INT64(8)), 0)
        array = context.make_array(kind)(context, builder)
        populate_array(array, data, values, [INT64(8)], INT64(8), meminfo=None)
        return array._getvalue()


_on_the_stack(stack_array, types.float64)
_on_the_stack(stack_scratch, types.float64, is_zeroed=False)
_on_the_stack(stack_integers, types.int64)


@kernel
def inner(a: Floats, b: Floats) -> float:
    """Return Σ ab over two contiguous arrays. For small ones, NumPy's overhead would dominate."""
    total = 0.0
    for i in range(a.size):
        total += a.flat[i] * b.flat[i]
    return total

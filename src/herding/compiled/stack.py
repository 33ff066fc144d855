"""Arrays for a kernel to work in. They lie on its stack, so they cost nothing, and end with it.

Ask for them outside of loops, and for a megabyte at most.
"""

from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from herding.compiled.vectors import INT64, WIDTH
from herding.machine.arrays import Floats, Integers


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

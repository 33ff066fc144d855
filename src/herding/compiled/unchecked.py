"""These functions read and write one number of a contiguous array, by a flat, unchecked index.

numba's own indexing lets negative numbers wrap round. That keeps loops from being vectorised,
and takes long to compile.
"""

from typing import Any

from numba.core import types

from herding.compiled.vectors import ARRAY, DOUBLE, INDEX, instructions
from herding.machine.arrays import Floats


def get_unchecked(values: Floats | float, index: int) -> float:
    """Return the number at a flat index. A float stands for an array that is filled with it."""
    return float(values if isinstance(values, float) else values.flat[index])


@instructions(get_unchecked, types.float64, [ARRAY, INDEX], [types.float64, INDEX])
def _get_unchecked(builder: Any, values: Any, index: Any) -> Any:
    return values if values.type == DOUBLE else builder.load(builder.gep(values, [index]))


def set_unchecked(array: Floats, index: int, number: float) -> None:
    """Write `number` at a flat index of the array."""
    array.flat[index] = number


@instructions(set_unchecked, types.none, [ARRAY, INDEX, types.float64])
def _set_unchecked(builder: Any, array: Any, index: Any, number: Any) -> None:
    builder.store(number, builder.gep(array, [index]))


def add_unchecked(array: Floats, index: int, number: float) -> None:
    """Add `number` to the array's element at a flat index."""
    array.flat[index] += number


@instructions(add_unchecked, types.none, [ARRAY, INDEX, types.float64])
def _add_unchecked(builder: Any, array: Any, index: Any, number: Any) -> None:
    total = builder.fadd(_get_unchecked(builder, array, index), number)
    _set_unchecked(builder, array, index, total)

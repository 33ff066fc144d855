"""Arrays, numbers and named tuples of them, laid out in memory as numba's compiled code has them.

That lets Python and compiled code pass any such value to each other by a single address. Every
field takes whole words of eight bytes: floats are float64, integers int64, and there are no bools.
"""

import ctypes
import struct
from collections.abc import Callable, Iterator, Mapping
from functools import cache
from typing import Any

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.types.containers import BaseNamedTuple, BaseTuple, NamedTuple
from numba.extending import models, register_model

_RECORD_TYPES: dict[Any, "Record"] = {}


class Record(NamedTuple):  # type: ignore[misc]
    """The numba type of an object's attributes. As an argument, it is passed by its address."""

    def __init__(self, fields: tuple[str, ...], kinds: tuple[Any, ...]) -> None:
        self.fields, self.types, self.count = fields, kinds, len(fields)
        types.Type.__init__(self, f"Record{fields}({', '.join(map(str, kinds))})")

    @property
    def key(self) -> str:
        return str(self.name)


@register_model(Record)
class _ByAddress(models.TupleModel):  # type: ignore[misc]
    def get_argument_type(self) -> Any:
        return self.get_value_type().as_pointer()

    def as_argument(self, builder: Any, value: Any) -> Any:
        return cgutils.alloca_once_value(builder, value)

    def from_argument(self, builder: Any, value: Any) -> Any:
        return builder.load(value)


def record_type(attributes: Mapping[str, Any]) -> Record:
    """Return the numba type of a record with these attributes."""
    values = tuple(attributes.values())
    if (key := (tuple(attributes), _outline(values))) not in _RECORD_TYPES:
        _RECORD_TYPES[key] = Record(key[0], tuple(map(numba.typeof, values)))
    return _RECORD_TYPES[key]


def _outline(value: Any) -> Any:
    """Return all that a value's numba type depends on. It is far quicker to find than that type."""
    if isinstance(value, tuple):
        return type(value), *map(_outline, value)
    if isinstance(value, np.ndarray):
        return value.dtype, value.ndim, value.flags.c_contiguous, value.flags.writeable
    return type(value)


def words_of(value: Any) -> Iterator[int]:
    """Yield the words of a value. Those of an array point to its data, which must stay alive."""
    if isinstance(value, tuple):
        for member in value:
            yield from words_of(member)
    elif isinstance(value, np.ndarray):  # numba's first two words name an owner, and it needs none
        yield from (0, 0, value.size, value.itemsize, value.ctypes.data)
        yield from (*value.shape, *value.strides)
    elif isinstance(value, float):
        yield from struct.unpack("q", struct.pack("d", value))
    elif isinstance(value, int) and not isinstance(value, bool):
        yield value
    else:
        raise TypeError(f"Compiled code cannot take a {type(value).__name__} from a record.")


def value_at(kind: Any, address: int) -> Any:
    """Return the value of a numba type at an address. Its arrays are views, and own no memory."""
    layout, read = _reader(kind)
    return read(iter(struct.unpack(layout, ctypes.string_at(address, 8 * len(layout)))))


@cache
def _reader(kind: Any) -> tuple[str, Callable[[Iterator[Any]], Any]]:
    """Return a type's layout for `struct`, and a function that makes the value from its words."""
    if isinstance(kind, BaseTuple):
        layouts, readers = zip(*map(_reader, kind), strict=True)
        make = kind.instance_class._make if isinstance(kind, BaseNamedTuple) else tuple
        return "".join(layouts), lambda words: make([read(words) for read in readers])
    if isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.is_c_contig:
        count = 5 + 2 * kind.ndim

        def view(words: Iterator[int]) -> Any:
            _, _, size, _, data, *lengths = [next(words) for _ in range(count)]
            memory = (ctypes.c_double * size).from_address(data)
            return np.ndarray(lengths[: kind.ndim], buffer=memoryview(memory))

        return "q" * count, view
    return {types.float64: "d", types.int64: "q"}[kind], next

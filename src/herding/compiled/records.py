"""Records: named tuples and objects' attributes that compiled code gets by their address.

numba passes a tuple field by field, which is slow to compile. Of a record, a function loads only
the fields that it reads. In memory a record is laid out as numba has it, and every field takes
whole words of eight bytes: floats are float64, integers int64, and there are no bools.
"""

import ctypes
import struct
from collections.abc import Callable, Iterator, Mapping
from itertools import islice
from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import BaseNamedTuple, BaseTuple
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_getattr_generic, models, register_model

WORD = ir.IntType(64)
_RECORD_TYPES: dict[Any, "Record"] = {}


class Record(types.Type):
    """The numba type of a record's address. Python sees the record as the named tuple `maker`."""

    def __init__(self, fields: tuple[str, ...], kinds: tuple[Any, ...], maker: Any = None) -> None:
        self.fields, self.kinds, self.maker = fields, kinds, maker
        title = maker.__name__ if maker else "Record"
        super().__init__(f"{title}{fields}({', '.join(map(str, kinds))})")


@register_model(Record)
class _Address(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Record) -> None:
        super().__init__(manager, kind, WORD.as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Record

    def generic_resolve(self, record: Record, name: str) -> Any:
        return passed_as(record.kinds[record.fields.index(name)]) if name in record.fields else None


@lower_getattr_generic(Record)  # type: ignore[untyped-decorator]
def _emit_field(context: Any, builder: Any, record: Record, address: Any, name: str) -> Any:
    *before, kind = record.kinds[: record.fields.index(name) + 1]
    place = builder.gep(address, [WORD(sum(len(_layout(each)) for each in before))])
    if isinstance(kind, BaseNamedTuple):
        return place
    value = builder.load(builder.bitcast(place, context.get_value_type(kind).as_pointer()))
    # No record changes during a call. Told so, LLVM moves the load out of loops that write arrays.
    value.set_metadata("invariant.load", builder.module.add_metadata([]))
    return value


def passed_as(kind: Any) -> Any:
    """Return the type in which a callback gets a value: a record if that is a named tuple."""
    if isinstance(kind, BaseNamedTuple):
        return Record(kind.fields, tuple(kind), kind.instance_class)
    return kind


def emit_passed(builder: Any, kind: Any, value: Any) -> Any:
    """Return a compiled value in the type that `passed_as` gives."""
    if isinstance(kind, BaseNamedTuple):
        return builder.bitcast(cgutils.alloca_once_value(builder, value), WORD.as_pointer())
    return value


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


def words_of(values: tuple[Any, ...]) -> list[int]:
    """Return the words of a record. Those of an array point to its data, which must stay alive."""
    words: list[int] = []
    for value in values:
        if isinstance(
            value, np.ndarray
        ):  # numba's first two words name an owner, and it needs none
            words += (
                0,
                0,
                value.size,
                value.itemsize,
                value.ctypes.data,
                *value.shape,
                *value.strides,
            )
        elif isinstance(value, float):
            words += struct.unpack("q", struct.pack("d", value))
        elif isinstance(value, tuple):
            words += words_of(value)
        elif type(value) is int:
            words.append(value)
        else:
            raise TypeError(f"Compiled code cannot take a {type(value).__name__} from a record.")
    return words


def reader_of(kinds: tuple[Any, ...]) -> Callable[[int], list[Any]]:
    """Return a function from an address to the values of these types that lie there in a row.

    Their arrays must be of floats, and are views that own no memory.
    """
    layout, readers = struct.Struct("".join(map(_layout, kinds))), list(map(_from_words, kinds))

    def read(address: int) -> list[Any]:
        words = iter(layout.unpack(ctypes.string_at(address, layout.size)))
        return [each(words) for each in readers]

    return read


def _layout(kind: Any) -> str:
    """Return a letter of `struct` for each word of a type."""
    if isinstance(kind, BaseTuple):
        return "".join(map(_layout, kind))
    if isinstance(kind, types.Array):
        return "q" * (5 + 2 * kind.ndim)
    return "d" if kind == types.float64 else "q"


def _from_words(kind: Any) -> Callable[[Iterator[Any]], Any]:
    """Return a function that takes a type's words from an iterator, and returns their value."""
    if isinstance(kind, Record):
        read = reader_of(kind.kinds)
        return lambda words: kind.maker._make(read(next(words)))
    if isinstance(kind, types.Array) and kind.dtype == types.float64 and kind.is_c_contig:
        count, axes = len(_layout(kind)), kind.ndim

        def view(words: Iterator[int]) -> Any:
            _, _, size, _, data, *lengths = islice(words, count)
            memory: Any = (ctypes.c_double * size).from_address(data)
            return np.ndarray(lengths[:axes], buffer=memory)

        return view
    return {types.float64: next, types.int64: next}[kind]

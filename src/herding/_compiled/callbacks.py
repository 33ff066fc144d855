"""Lists of methods that a compiled loop can call, whether they are compiled or plain Python.

    class Wind:
        def __init__(self, speed):
            self.speed = speed

        @compiled
        def add(self, out): ...

    winds = Callbacks([Wind(1.0).add, any_python_function])
    call(winds, out)  # in a kernel; in Python, `winds(out)`

A loop sees only addresses. So each method is compiled once, at its first call, and nothing is
compiled for a combination. A method gets a named tuple as a record, whose fields it can read but
not unpack. A Python function gets views of the loop's arrays, which it must not keep. Its
exceptions, Ctrl-C among them, pass through the loop to whoever started it.

A *record* is a named tuple, or an object's attributes, that compiled code gets by its address.
numba passes a tuple field by field, which is slow to compile. Of a record, a function loads only
the fields that it reads. In memory a record is laid out as numba has it, and every field takes
whole words of eight bytes: floats are float64, integers int64, and there are no bools.
"""

import ctypes
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cached_property, partial, wraps
from itertools import islice
from typing import Any, Self, cast
from weakref import WeakValueDictionary

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.errors import NumbaError
from numba.core.types.containers import BaseNamedTuple, BaseTuple, Tuple
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import (
    AbstractTemplate,
    AttributeTemplate,
    infer_getattr,
    infer_global,
)
from numba.extending import lower_builtin, lower_getattr_generic, models, register_model

from herding._compiled.jit import Function, addressable, kernel
from herding.utils.arrays import Integers

_BY_ADDRESS: "WeakValueDictionary[int, _Callback]" = WeakValueDictionary()
# An entry is a checksum of some argument types, and the address of a method compiled for them.
_ENTRIES: dict[Any, Integers] = {}
_NO_ENTRY = np.array([-1, 0])
_NO_ENTRY_ADDRESS = _NO_ENTRY.ctypes.data

WORD = ir.IntType(64)
_RECORD_TYPES: dict[Any, "Record"] = {}


def compiled(method: Function) -> Function:
    """Compile a method that returns nothing, for use in `Callbacks`.

    To try an idea, leave this decorator off: the loop calls plain Python too, only more slowly.
    Within a compiled method:

    - Loop over the entries. Nothing may make an array, so there is no `np.zeros`, no `a + b` or
      `out += a` of arrays, and no list. Work in a `stack_array`, and use `clear`, `copy_to`,
      `add_to`.
    - Call only `math`, NumPy's functions of one number, and functions marked `@inline`. Call other
      methods through `Callbacks`, with `call`.
    - Read from `self` only floats, integers, arrays, `Callbacks` and named tuples of these. Cached
      properties count too. The method sees them as they were when its `Callbacks` were made, and
      cannot set them.
    - Read a named tuple's fields by name, without unpacking it.
    """
    if numba.config.DISABLE_JIT:
        return method

    @wraps(method)
    def from_python(self: Any, *arguments: Any) -> None:
        Callbacks([getattr(self, method.__name__)])(*arguments)

    vars(from_python)["dispatcher"] = addressable(method)
    return cast(Function, from_python)


class Callbacks(np.ndarray[Any, Any]):
    """Functions that are called one after the other, with the same arguments.

    To compiled code this is an array with the address of each function's record.
    """

    _members: list["_Callback"]
    _is_compiled: bool

    def __new__(cls, functions: Iterable[Callable[..., None]]) -> Self:
        members = [_Callback(function) for function in functions]
        addresses = np.array([each.address for each in members], np.int64).view(cls)
        addresses._members = members
        addresses._is_compiled = bool(members) and all(each.dispatcher for each in members)
        return addresses

    def __call__(self, *arguments: Any) -> None:
        if self._is_compiled:
            _call_from_python(self, *arguments)
        else:
            for each in self._members:
                each(*arguments)

    def __reduce_ex__(self, *_: Any) -> Any:
        raise TypeError("Callbacks hold addresses, which mean nothing in a copy.")

    __copy__ = __deepcopy__ = __reduce_ex__


class _Callback:
    """One function with its record: the address of its latest entry, and then its attributes."""

    def __init__(self, function: Callable[..., None]) -> None:
        self.dispatcher = getattr(function, "dispatcher", None)
        # A compiled method's object is not kept: it often keeps this, and both would outlive a run.
        self.function: Any = None if self.dispatcher else function
        self.attributes: dict[str, Any] = {}
        if self.dispatcher:
            owner = cast(Any, function).__self__
            self.attributes = {
                name: getattr(owner, name)
                for name in self.dispatcher.__code__.co_names
                if name in vars(owner) or isinstance(getattr(type(owner), name, 0), cached_property)
            }
        words = words_of(tuple(self.attributes.values()))
        self.record = np.array([_NO_ENTRY_ADDRESS, *words], np.int64)
        self.address = self.record.ctypes.data
        _BY_ADDRESS[self.address] = self

    def __call__(self, *arguments: Any) -> None:
        if self.dispatcher:
            _call_from_python(np.array([self.address]), *arguments)
        else:
            self.function(*arguments)


class _CallSite:
    """Python's part in a compiled call with these `kinds` of arguments. It is kept in that code."""

    def __init__(self, kinds: tuple[Any, ...]) -> None:
        self._kinds, self.checksum = kinds, zlib.crc32(str(kinds).encode())

    def __call__(self, record: int, arguments: int) -> int:
        """Serve a call for which the record at that address has no entry.

        A Python function is called with the values at the address `arguments`, and the result is 0.
        A method is compiled for their types, or loaded from the cache, and the result is its
        address.
        """
        callback = _BY_ADDRESS[record]
        if not (dispatcher := callback.dispatcher):
            callback.function(*self._read(arguments))
            return 0
        self_type = record_type(callback.attributes)
        if (key := (dispatcher, self_type.name, self.checksum)) not in _ENTRIES:
            try:
                dispatcher.compile(signature := (self_type, *self._kinds))
            except (NumbaError, RuntimeError) as error:  # the second is for an array that it makes
                raise TypeError(
                    f"{dispatcher.__qualname__} cannot be compiled. The docstring of `compiled` "
                    "says what such a method may not do. Without that decorator it runs as Python."
                ) from error
            result = dispatcher.overloads[signature]
            address = result.library.get_pointer_to_function(result.fndesc.llvm_func_name)
            _ENTRIES.setdefault(key, np.array([self.checksum, address]))
        callback.record[0] = _ENTRIES[key].ctypes.data
        return int(_ENTRIES[key][1])

    @cached_property
    def _read(self) -> Callable[[int], list[Any]]:
        return reader_of(self._kinds)


def call(callbacks: Any, *arguments: Any) -> None:
    """Call each function of some `Callbacks`, or of a slice of them, from within a kernel.

    In a method that runs as plain Python, any function can stand for the callbacks.
    """
    if not isinstance(callbacks, np.ndarray):
        callbacks(*arguments)
        return
    for address in callbacks.tolist():
        _BY_ADDRESS[address](*arguments)


@kernel
def _call_from_python(callbacks: Integers, *arguments: Any) -> None:
    call(callbacks, *arguments)


@infer_global(call)
class _Typing(AbstractTemplate):  # type: ignore[misc]
    def generic(self, given: Any, keywords: Any) -> Any:
        return types.none(*map(unliteral, given))


@lower_builtin(call, types.Array, VarArg(types.Any))  # type: ignore[untyped-decorator]
def _emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    """Write the loop over the records. Only one whose entry does not fit needs Python."""
    given, convention = signature.args[1:], context.call_conv
    kinds = tuple(map(passed_as, given))
    arguments = list(map(partial(emit_passed, builder), given, values[1:]))
    callbacks = context.make_array(signature.args[0])(context, builder, values[0])

    def word(address: Any, index: int) -> Any:
        start = builder.inttoptr(address, WORD.as_pointer())
        return builder.load(builder.gep(start, [WORD(index)]))

    with cgutils.for_range(builder, callbacks.nitems) as loop:
        record = builder.load(builder.gep(callbacks.data, [loop.index]))
        entry = word(record, 0)
        target = cgutils.alloca_once_value(builder, word(entry, 1))
        is_other = builder.icmp_signed("!=", word(entry, 0), WORD(_CallSite(kinds).checksum))
        with builder.if_then(is_other, likely=False):
            builder.store(_emit_answer(context, builder, record, kinds, arguments), target)
        with builder.if_then(cgutils.is_not_null(builder, address := builder.load(target))):
            with_self = types.voidptr, *kinds
            kind = convention.get_function_type(types.none, with_self)
            attributes = builder.inttoptr(builder.add(record, WORD(8)), cgutils.voidptr_t)
            method = builder.inttoptr(address, kind.as_pointer())
            status, _ = convention.call_function(
                builder, method, types.none, with_self, [attributes, *arguments]
            )
            with builder.if_then(status.is_error, likely=False):
                convention.return_status_propagate(builder, status)
    return context.get_dummy_value()


def _emit_answer(context: Any, builder: Any, record: Any, kinds: Any, arguments: Any) -> Any:
    """Write a call of a `_CallSite`, which holds the GIL, and return the value of its result."""
    python = context.get_python_api(builder)
    memory = cgutils.alloca_once_value(
        builder, context.make_tuple(builder, Tuple(kinds), arguments)
    )
    state = python.gil_ensure()

    def checked(result: Any) -> Any:
        """Leave with Python's exception if there is one. Ctrl-C can raise it at any call."""
        with builder.if_then(cgutils.is_null(builder, result), likely=False):
            python.gil_release(state)
            context.call_conv.return_exc(builder)
        return result

    site = checked(python.unserialize(python.serialize_object(_CallSite(kinds))))
    address, place = map(python.long_from_longlong, (record, builder.ptrtoint(memory, WORD)))
    answer = python.call_function_objargs(site, [address, place])
    for each in (site, address, place):
        python.decref(each)
    address = python.long_as_longlong(checked(answer))
    python.decref(answer)
    python.gil_release(state)
    return address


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
        if isinstance(value, np.ndarray):
            words += 0, 0  # numba's first two words name an owner, and it needs none
            words += value.size, value.itemsize, value.ctypes.data, *value.shape, *value.strides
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

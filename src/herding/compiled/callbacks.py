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
"""

import zlib
from collections.abc import Callable, Iterable
from functools import cached_property, partial, wraps
from typing import Any, Self, cast
from weakref import WeakValueDictionary

import numba
import numpy as np
from numba.core import cgutils, types
from numba.core.types.containers import Tuple
from numba.core.types.misc import VarArg, unliteral
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin

from herding.compiled.jit import Function, addressable, kernel
from herding.compiled.records import WORD, emit_passed, passed_as, reader_of, record_type, words_of
from herding.machine.arrays import Integers

_BY_ADDRESS: "WeakValueDictionary[int, _Callback]" = WeakValueDictionary()
# An entry is a checksum of some argument types, and the address of a method compiled for them.
_ENTRIES: dict[Any, Integers] = {}
_NO_ENTRY = np.array([-1, 0])
_NO_ENTRY_ADDRESS = _NO_ENTRY.ctypes.data


def compiled(method: Function) -> Function:
    """Compile a method that returns nothing, for use in `Callbacks`.

    It can read those attributes of `self` that it names: floats, integers, arrays, `Callbacks` and
    named tuples of these. Cached properties count too. It sees them as they were when the
    `Callbacks` were made.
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
        own = record_type(callback.attributes)
        if (key := (dispatcher, own.name, self.checksum)) not in _ENTRIES:
            dispatcher.compile(signature := (own, *self._kinds))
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

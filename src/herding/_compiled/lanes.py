"""Lanes: `WIDTH` numbers that a kernel works on at once, in the processor's vector registers.

numba vectorises only long and simple loops, and ours are short: a row of a velocity window, the
sheep in a box. So kernels say themselves what goes side by side, and LLVM maps that to whatever
registers the processor has. Lanes have + − * /, abs, <, > and >=, also with plain numbers.

With the JIT off, lanes are a NumPy array and each function's Python body runs. In a kernel, the
function is replaced by the LLVM instructions that are registered below it. Arrays are indexed flat,
and bounds are not checked.
"""

import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.abstract import ArrayCompatible
from numba.core.types.common import Buffer
from numba.core.types.containers import UniTuple
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

from herding._compiled.jit import inline
from herding.utils.arrays import Floats

WIDTH = 8  # one register of AVX-512, two of AVX2, four of NEON

DOUBLE, INT64, INT32 = ir.DoubleType(), ir.IntType(64), ir.IntType(32)
DOUBLES, INT64S, FLAGS = (ir.VectorType(each, WIDTH) for each in (DOUBLE, INT64, ir.IntType(1)))
ARRAY, TABLE, INDEX, NUMBER = types.Array, Buffer, types.Integer, types.Number
WHOLE_ARRAY = ArrayCompatible  # arrives as numba's structure, with `data` and `nitems`
INTEGERS = types.int64[::1]  # arrives as an ARRAY does

Emit = Callable[..., Any]

Lanes = Any

_LANE = np.arange(WIDTH)


class _Vector(types.Type):
    """The numba type of `WIDTH` floats (`LANES`) or of `WIDTH` booleans (`MASK`)."""


@register_model(_Vector)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    """The data model that makes numba keep a `_Vector` as an LLVM vector."""

    def __init__(self, manager: Any, kind: _Vector) -> None:
        super().__init__(manager, kind, DOUBLES if kind == LANES else FLAGS)


# The kinds of argument. An ARRAY arrives as a pointer to its first number, a TABLE as that and its
# number of rows, and a NUMBER as lanes.
LANES, MASK = _Vector("lanes"), _Vector("mask")
BINARY_FORMS = [(LANES, LANES), (LANES, NUMBER), (NUMBER, LANES)]


def instructions(function: Any, result: Any, *forms: Sequence[Any]) -> Callable[[Emit], Emit]:
    """Return a decorator that registers `emit` as the compiled form of `function`.

    In a kernel, a call of `function` becomes the LLVM instructions that `emit(builder, *arguments)`
    writes. `result` is the numba type that it returns, and each of the `forms` lists the kinds of
    argument of one overload.
    """

    class Typing(AbstractTemplate):  # type: ignore[misc]
        key = function

        def generic(self, given: Any, keywords: Any) -> Any:
            fitting = (len(form) == len(given) and all(map(_fits, given, form)) for form in forms)
            return result(*given) if any(fitting) else None

    def lower(emit: Emit, form: Any, context: Any, builder: Any, call: Any, values: Any) -> Any:
        value = emit(builder, *map(partial(_argument, context, builder), form, call.args, values))
        return context.get_dummy_value() if result == types.none else value

    def register(emit: Emit) -> Emit:
        infer_global(function)(Typing)
        for form in forms:
            lower_builtin(function, *form)(partial(lower, emit, form))
        return emit

    return register


def _fits(given: Any, kind: Any) -> bool:
    """Return whether the numba type `given` is an argument of this `kind`."""
    if kind in (ARRAY, TABLE, WHOLE_ARRAY):
        return isinstance(given, ARRAY) and given.is_c_contig and given.dtype == types.float64
    return isinstance(given, kind) if isinstance(kind, type) else bool(given == kind)


def _argument(context: Any, builder: Any, kind: Any, given: Any, value: Any) -> Any:
    """Convert an argument to the LLVM value that an `emit` function expects for its `kind`."""
    if kind in (ARRAY, TABLE, WHOLE_ARRAY, INTEGERS):
        array = context.make_array(given)(context, builder, value)
        if kind is WHOLE_ARRAY:
            return array
        return (array.data, builder.extract_value(array.shape, 0)) if kind is TABLE else array.data
    if kind is INDEX:
        return context.cast(builder, value, given, types.int64)
    if kind is NUMBER:
        return splat(builder, context.cast(builder, value, given, types.float64))
    return value


def splat(builder: Any, number: Any) -> Any:
    """Emit a vector that has the scalar `number` in every lane."""
    vector = builder.insert_element(ir.VectorType(number.type, WIDTH)(None), number, INT32(0))
    return shuffle(builder, vector, vector, [0] * WIDTH)


def shuffle(builder: Any, first: Any, second: Any, lanes: Sequence[int]) -> Any:
    """Emit a vector of the chosen `lanes`, which count through `first` and then `second`."""
    return builder.shuffle_vector(first, second, ir.VectorType(INT32, len(lanes))(list(lanes)))


def vector_at(builder: Any, array: Any, start: Any, width: int = WIDTH) -> Any:
    """Emit a pointer to the vector of `width` floats at the index `start` of an array."""
    return builder.bitcast(builder.gep(array, [start]), ir.VectorType(DOUBLE, width).as_pointer())


def load_pairs(builder: Any, rows: Sequence[Any], column: int) -> Any:
    """Emit a vector of the numbers at `column` and `column` + 1 of each of `WIDTH` / 2 rows.

    Loading two numbers at once halves the number of loads.
    """
    parts = [builder.load(vector_at(builder, row, INT64(column), 2), align=8) for row in rows]
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [shuffle(builder, parts[k], parts[k + 1], both) for k in range(0, len(parts), 2)]
    return parts[0]


def deinterleave(builder: Any, even: Any, odd: Any) -> list[Any]:
    """Emit two vectors: the first number of every row's pair, and the second.

    `even` and `odd` are the results of `load_pairs` for the even and the odd rows.
    """
    firsts = [lane // 2 * 2 + lane % 2 * WIDTH for lane in range(WIDTH)]
    return [shuffle(builder, even, odd, [lane + k for lane in firsts]) for k in (0, 1)]


def intrinsic(builder: Any, name: str, result: Any, *values: Any, **options: Any) -> Any:
    """Emit a call of the intrinsic `llvm.<name>`, which returns the LLVM type `result`."""
    kind = ir.FunctionType(result, [value.type for value in values])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}")
    return builder.call(function, values, **options)


def keep_rolled(builder: Any) -> None:
    """Keep LLVM from unrolling the enclosing loop, unless its length is a constant.

    Loops over lanes are short, so the unrolled copies cost more to choose among than they save.
    LLVM does not unroll a loop that has a `convergent` call in it, such as this empty one.
    """
    nothing = ir.InlineAsm(ir.FunctionType(ir.VoidType(), []), "", "", side_effect=True)
    builder.call(nothing, [], attrs=("convergent", "readnone"))


def _arithmetic(code: str, builder: Any, a: Any, b: Any) -> Any:
    return getattr(builder, code)(a, b)


def _comparison(sign: str, builder: Any, a: Any, b: Any) -> Any:
    return builder.fcmp_ordered(sign, a, b)


for _name, _code in {"add": "fadd", "sub": "fsub", "mul": "fmul", "truediv": "fdiv"}.items():
    for _operator in (getattr(operator, _name), getattr(operator, f"i{_name}")):
        instructions(_operator, LANES, *BINARY_FORMS)(partial(_arithmetic, _code))
for _operator, _sign in {operator.lt: "<", operator.gt: ">", operator.ge: ">="}.items():
    instructions(_operator, MASK, *BINARY_FORMS)(partial(_comparison, _sign))
instructions(operator.neg, LANES, [LANES])(lambda builder, a: builder.fneg(a))
instructions(abs, LANES, [LANES])(
    lambda builder, a: intrinsic(builder, f"fabs.v{WIDTH}f64", DOUBLES, a)
)


def broadcast(number: float) -> Lanes:
    """Return lanes that all hold `number`."""
    return np.full(WIDTH, float(number))


@instructions(broadcast, LANES, [NUMBER])
def _broadcast(builder: Any, lanes: Any) -> Any:
    return lanes


def counting_from(number: float) -> Lanes:
    """Return the lanes `number`, `number` + 1, `number` + 2, and so on."""
    return float(number) + _LANE


@instructions(counting_from, LANES, [NUMBER])
def _counting_from(builder: Any, lanes: Any) -> Any:
    return builder.fadd(lanes, DOUBLES(_LANE.astype(float).tolist()))


def where(condition: Any, yes: Lanes, no: Lanes) -> Lanes:
    """Return `yes` in the lanes where the condition holds, and `no` in the others."""
    return np.where(condition, 1.0 * yes, no)


@instructions(where, LANES, *([MASK, *form] for form in [*BINARY_FORMS, (NUMBER, NUMBER)]))
def _where(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
    return builder.select(condition, yes, no)


def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.sum())


@instructions(total, types.float64, [LANES])
def _total(builder: Any, lanes: Any) -> Any:
    name = f"vector.reduce.fadd.v{WIDTH}f64"
    return intrinsic(builder, name, DOUBLE, DOUBLE(-0.0), lanes, fastmath=["reassoc"])


@inline
def larger(first: Lanes, second: Lanes) -> Lanes:
    """Return the larger of two values in each lane, or `second` where either is NaN."""
    return where(first > second, first, second)


def largest(lanes: Lanes) -> float:
    """Return the largest value among the lanes, none of which may be NaN."""
    return float(lanes.max())


@instructions(largest, types.float64, [LANES])
def _largest(builder: Any, lanes: Any) -> Any:
    name = f"vector.reduce.fmax.v{WIDTH}f64"
    return intrinsic(builder, name, DOUBLE, lanes, fastmath=["nnan"])


def first_lanes(count: int, lanes: Lanes) -> Lanes:
    """Return `lanes` with all but the first `count` set to 0."""
    return np.where(count > _LANE, lanes, 0)


@instructions(first_lanes, LANES, [INDEX, LANES])
def _first_lanes(builder: Any, count: Any, lanes: Any) -> Any:
    return builder.select(_before(builder, count), lanes, DOUBLES(None))


def load(array: Floats, start: int) -> Lanes:
    """Return the `WIDTH` numbers of an array from the flat index `start` on."""
    return array.flat[start + _LANE]


@instructions(load, LANES, [ARRAY, INDEX])
def _load(builder: Any, array: Any, start: Any) -> Any:
    keep_rolled(builder)
    return builder.load(vector_at(builder, array, start), align=8)


def store(array: Floats, start: int, lanes: Lanes) -> None:
    """Write the lanes to an array from the flat index `start` on."""
    array.flat[start + _LANE] = lanes


@instructions(store, types.none, [ARRAY, INDEX, LANES])
def _store(builder: Any, array: Any, start: Any, lanes: Any) -> None:
    keep_rolled(builder)
    builder.store(lanes, vector_at(builder, array, start), align=8)


def load_part(array: Floats, start: int, low: int, high: int) -> Lanes:
    """Return array[start + k] in each lane k with `low` ≤ k < `high`, and 0 in the others.

    The other lanes touch no memory, so they may lie outside the array.
    """
    lanes, wanted = np.zeros(WIDTH), _LANE[(low <= _LANE) & (high > _LANE)]
    lanes[wanted] = array.flat[start + wanted]
    return lanes


@instructions(load_part, LANES, [ARRAY, INDEX, INDEX, INDEX])
def _load_part(builder: Any, array: Any, start: Any, low: Any, high: Any) -> Any:
    keep_rolled(builder)
    wanted = builder.and_(builder.not_(_before(builder, low)), _before(builder, high))
    address, name = vector_at(builder, array, start), f"masked.load.v{WIDTH}f64.p0"
    return intrinsic(builder, name, DOUBLES, address, INT32(8), wanted, DOUBLES(None))


def load_columns(array: Floats, start: int, stride: int) -> tuple[Lanes, Lanes]:
    """Return two adjacent columns of `WIDTH` rows, which lie `stride` apart from `start` on."""
    return array.flat[start + stride * _LANE], array.flat[start + 1 + stride * _LANE]


@instructions(load_columns, UniTuple(LANES, 2), [ARRAY, INDEX, INDEX])
def _load_columns(builder: Any, array: Any, start: Any, stride: Any) -> Any:
    places = (builder.add(start, builder.mul(stride, INT64(lane))) for lane in range(WIDTH))
    rows = [builder.gep(array, [place]) for place in places]
    halves = (load_pairs(builder, rows[parity::2], 0) for parity in (0, 1))
    return cgutils.pack_array(builder, deinterleave(builder, *halves))


@inline
def store_part(array: Floats, start: int, count: int, lanes: Lanes) -> None:
    """Write the first `count` lanes from the index `start` on. Writing all lanes is quickest."""
    if count >= WIDTH:
        store(array, start, lanes)
    else:
        _store_first(array, start, count, lanes)


def _store_first(array: Floats, start: int, count: int, lanes: Lanes) -> None:
    """Write the first `count` lanes from the index `start` on, with a masked store."""
    array.flat[start + _LANE[:count]] = lanes[:count]


@instructions(_store_first, types.none, [ARRAY, INDEX, INDEX, LANES])
def _masked_store(builder: Any, array: Any, start: Any, count: Any, lanes: Any) -> None:
    given = lanes, vector_at(builder, array, start), INT32(8), _before(builder, count)
    intrinsic(builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), *given)


def _before(builder: Any, count: Any) -> Any:
    """Emit the mask that is true in the first `count` lanes."""
    return builder.icmp_signed(">", splat(builder, count), INT64S(_LANE.tolist()))


def prefetch(array: Floats, start: int) -> None:
    """Ask for the numbers at `start` to be fetched into the cache. They may lie past the array."""


@instructions(prefetch, types.none, [ARRAY, INDEX])
def _prefetch(builder: Any, array: Any, start: Any) -> None:
    given = builder.gep(array, [start]), INT32(0), INT32(3), INT32(1)  # read, keep, data
    intrinsic(builder, "prefetch.p0", ir.VoidType(), *given)

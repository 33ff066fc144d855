"""Lanes: `WIDTH` numbers that a kernel works on at once, in the processor's vector registers.

numba vectorises only long and simple loops, and ours are short: a row of a velocity window, the
sheep in a box. So kernels say themselves what goes side by side, and LLVM maps that to whatever
registers the processor has. Lanes have + − * /, abs, <, > and >=, also with plain numbers.

With the JIT off, lanes are a NumPy array and each function's Python body runs. In a kernel, the
function is replaced by the LLVM instructions that are registered below it. Arrays are indexed flat,
and bounds are not checked.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple

from herding.compiled import vectors as v
from herding.compiled.jit import inline
from herding.compiled.vectors import ARRAY, INDEX, LANES, NUMBER, instructions
from herding.machine.arrays import Floats

WIDTH = v.WIDTH
Lanes = Any

_LANE = np.arange(WIDTH)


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
    return builder.fadd(lanes, v.DOUBLES(_LANE.astype(float).tolist()))


def where(condition: Any, yes: Lanes, no: Lanes) -> Lanes:
    """Return `yes` in the lanes where the condition holds, and `no` in the others."""
    return np.where(condition, 1.0 * yes, no)


@instructions(where, LANES, *([v.MASK, *form] for form in [*v.BINARY_FORMS, (NUMBER, NUMBER)]))
def _where(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
    return builder.select(condition, yes, no)


def total(lanes: Lanes) -> float:
    """Return the sum of the lanes."""
    return float(lanes.sum())


@instructions(total, types.float64, [LANES])
def _total(builder: Any, lanes: Any) -> Any:
    name = f"vector.reduce.fadd.v{WIDTH}f64"
    return v.intrinsic(builder, name, v.DOUBLE, v.DOUBLE(-0.0), lanes, fastmath=["reassoc"])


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
    return v.intrinsic(builder, name, v.DOUBLE, lanes, fastmath=["nnan"])


def first_lanes(count: int, lanes: Lanes) -> Lanes:
    """Return `lanes` with all but the first `count` set to 0."""
    return np.where(count > _LANE, lanes, 0)


@instructions(first_lanes, LANES, [INDEX, LANES])
def _first_lanes(builder: Any, count: Any, lanes: Any) -> Any:
    return builder.select(_before(builder, count), lanes, v.DOUBLES(None))


def load(array: Floats, start: int) -> Lanes:
    """Return the `WIDTH` numbers of an array from the flat index `start` on."""
    return array.flat[start + _LANE]


@instructions(load, LANES, [ARRAY, INDEX])
def _load(builder: Any, array: Any, start: Any) -> Any:
    v.keep_rolled(builder)
    return builder.load(v.vector_at(builder, array, start), align=8)


def store(array: Floats, start: int, lanes: Lanes) -> None:
    """Write the lanes to an array from the flat index `start` on."""
    array.flat[start + _LANE] = lanes


@instructions(store, types.none, [ARRAY, INDEX, LANES])
def _store(builder: Any, array: Any, start: Any, lanes: Any) -> None:
    v.keep_rolled(builder)
    builder.store(lanes, v.vector_at(builder, array, start), align=8)


def load_part(array: Floats, start: int, low: int, high: int) -> Lanes:
    """Return array[start + k] in each lane k with `low` ≤ k < `high`, and 0 in the others.

    The other lanes touch no memory, so they may lie outside the array.
    """
    lanes, wanted = np.zeros(WIDTH), _LANE[(low <= _LANE) & (high > _LANE)]
    lanes[wanted] = array.flat[start + wanted]
    return lanes


@instructions(load_part, LANES, [ARRAY, INDEX, INDEX, INDEX])
def _load_part(builder: Any, array: Any, start: Any, low: Any, high: Any) -> Any:
    v.keep_rolled(builder)
    wanted = builder.and_(builder.not_(_before(builder, low)), _before(builder, high))
    address, name = v.vector_at(builder, array, start), f"masked.load.v{WIDTH}f64.p0"
    return v.intrinsic(builder, name, v.DOUBLES, address, v.INT32(8), wanted, v.DOUBLES(None))


def load_columns(array: Floats, start: int, stride: int) -> tuple[Lanes, Lanes]:
    """Return two adjacent columns of `WIDTH` rows, which lie `stride` apart from `start` on."""
    return array.flat[start + stride * _LANE], array.flat[start + 1 + stride * _LANE]


@instructions(load_columns, UniTuple(LANES, 2), [ARRAY, INDEX, INDEX])
def _load_columns(builder: Any, array: Any, start: Any, stride: Any) -> Any:
    places = (builder.add(start, builder.mul(stride, v.INT64(lane))) for lane in range(WIDTH))
    rows = [builder.gep(array, [place]) for place in places]
    halves = (v.load_pairs(builder, rows[parity::2], 0) for parity in (0, 1))
    return cgutils.pack_array(builder, v.deinterleave(builder, *halves))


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
    given = lanes, v.vector_at(builder, array, start), v.INT32(8), _before(builder, count)
    v.intrinsic(builder, f"masked.store.v{WIDTH}f64.p0", ir.VoidType(), *given)


def _before(builder: Any, count: Any) -> Any:
    """Emit the mask that is true in the first `count` lanes."""
    return builder.icmp_signed(">", v.splat(builder, count), v.INT64S(_LANE.tolist()))


def prefetch(array: Floats, start: int) -> None:
    """Ask for the numbers at `start` to be fetched into the cache. They may lie past the array."""


@instructions(prefetch, types.none, [ARRAY, INDEX])
def _prefetch(builder: Any, array: Any, start: Any) -> None:
    given = builder.gep(array, [start]), v.INT32(0), v.INT32(3), v.INT32(1)  # read, keep, data
    v.intrinsic(builder, "prefetch.p0", ir.VoidType(), *given)

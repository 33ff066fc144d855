"""Lanes: `WIDTH` numbers that a kernel works on at once, in the processor's vector registers.

numba vectorises only long and simple loops, and ours are short: a row of a velocity window, the
sheep in a box. So kernels say themselves what goes side by side, and LLVM maps that to whatever
registers the processor has. Lanes have + − * /, abs, <, > and >=, also with plain numbers.

With the JIT off, lanes are a NumPy array and each function's body runs. In a kernel, the LLVM
instructions below it stand in its place. Arrays are indexed flat, and bounds are not checked.
"""

from typing import Any

import numpy as np
from numba.core import types

from herding.compiled import vectors as v
from herding.compiled.jit import formula
from herding.compiled.vectors import ARRAY, INDEX, LANES, NUMBER, instructions
from herding.machine.arrays import Floats

WIDTH = v.WIDTH
Lanes = Any

_LANE = np.arange(WIDTH)


def spread(number: float) -> Lanes:
    """The number in every lane."""
    return np.full(WIDTH, float(number))


@instructions(spread, LANES, [NUMBER])
def _spread(builder: Any, lanes: Any) -> Any:
    return lanes


def where(condition: Any, yes: Lanes, no: Lanes) -> Lanes:
    return np.where(condition, yes, no)


@instructions(where, LANES, *([v.MASK, *form] for form in v.EITHER))
def _where(builder: Any, condition: Any, yes: Any, no: Any) -> Any:
    return builder.select(condition, yes, no)


def total(lanes: Lanes) -> float:
    return float(lanes.sum())


@instructions(total, types.float64, [LANES])
def _total(builder: Any, lanes: Any) -> Any:
    name = f"vector.reduce.fadd.v{WIDTH}f64"
    return v.intrinsic(builder, name, v.DOUBLE, v.DOUBLE(-0.0), lanes, fastmath=["reassoc"])


def load(array: Floats, start: int) -> Lanes:
    return array.flat[start + _LANE]


@instructions(load, LANES, [ARRAY, INDEX])
def _load(builder: Any, array: Any, start: Any) -> Any:
    return builder.load(v.vector_at(builder, array, start), align=8)


def store(array: Floats, start: int, lanes: Lanes) -> None:
    array.flat[start + _LANE] = lanes


@instructions(store, types.none, [ARRAY, INDEX, LANES])
def _store(builder: Any, array: Any, start: Any, lanes: Any) -> None:
    builder.store(lanes, v.vector_at(builder, array, start), align=8)


def load_part(array: Floats, start: int, low: int, high: int) -> Lanes:
    """`load` for the lanes from `low` to before `high`. The others are 0, and touch no memory."""
    lanes, wanted = np.zeros(WIDTH), _LANE[(low <= _LANE) & (high > _LANE)]
    lanes[wanted] = array.flat[start + wanted]
    return lanes


@instructions(load_part, LANES, [ARRAY, INDEX, INDEX, INDEX])
def _load_part(builder: Any, array: Any, start: Any, low: Any, high: Any) -> Any:
    lane = v.WHOLES(_LANE.tolist())
    wanted = builder.and_(
        builder.icmp_signed("<=", v.splat(builder, low), lane),
        builder.icmp_signed(">", v.splat(builder, high), lane),
    )
    address, name = v.vector_at(builder, array, start), f"masked.load.v{WIDTH}f64.p0"
    return v.intrinsic(builder, name, v.DOUBLES, address, v.SHORT(8), wanted, v.DOUBLES(None))


def gather(array: Floats, start: int, stride: int, count: int) -> Lanes:
    """Numbers `stride` apart. If `count` of them do not fill the lanes, the last is repeated."""
    return array.flat[start + stride * np.minimum(_LANE, count - 1)]


@instructions(gather, LANES, [ARRAY, INDEX, INDEX, INDEX])
def _gather(builder: Any, *place: Any) -> Any:
    lanes = v.DOUBLES(None)
    for lane in range(WIDTH):
        number = builder.load(_address(builder, lane, *place))
        lanes = builder.insert_element(lanes, number, v.SHORT(lane))
    return lanes


def scatter(array: Floats, start: int, stride: int, count: int, lanes: Lanes) -> None:
    """Write the first `count` lanes to where `gather` reads them."""
    array.flat[start + stride * _LANE[:count]] = lanes[:count]


@instructions(scatter, types.none, [ARRAY, INDEX, INDEX, INDEX, LANES])
def _scatter(builder: Any, array: Any, start: Any, stride: Any, count: Any, lanes: Any) -> None:
    # Backwards, so that the last wanted lane overwrites the spare ones. That needs no branch.
    for lane in reversed(range(WIDTH)):
        number = builder.extract_element(lanes, v.SHORT(lane))
        builder.store(number, _address(builder, lane, array, start, stride, count))


def _address(builder: Any, lane: int, array: Any, start: Any, stride: Any, count: Any) -> Any:
    last = builder.sub(count, v.WHOLE(1))
    steps = v.intrinsic(builder, "smin.i64", v.WHOLE, v.WHOLE(lane), last)
    return builder.gep(builder.gep(array, [start]), [builder.mul(steps, stride)])


@formula
def store_part(array: Floats, start: int, count: int, lanes: Lanes) -> None:
    """`store` for the first `count` lanes. AMD's masked stores are slower than this."""
    if count >= WIDTH:
        store(array, start, lanes)
    else:
        scatter(array, start, 1, count, lanes)


@formula
def load_points(field: Floats, start: int, count: int) -> tuple[Lanes, Lanes]:
    """Both rows of an array (2, n), for at most `count` points."""
    return load_part(field, start, 0, count), load_part(field, field.shape[1] + start, 0, count)


@formula
def store_points(field: Floats, start: int, count: int, x: Lanes, y: Lanes) -> None:
    store_part(field, start, count, x)
    store_part(field, field.shape[1] + start, count, y)

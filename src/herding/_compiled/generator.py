"""Normal random numbers within a kernel: those of NumPy's `Generator(PCG64(…))`, to round-off.

The bits come from O'Neill's generator PCG64, and Marsaglia and Tsang's ziggurat makes them normal.
numba can draw from NumPy's own generator too, but only Python can move that to another stream.

A generator is an array of integers. It holds numbers of 128 bits, each as its low and high word.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import types

from herding._compiled.jit import inline
from herding._compiled.lanes import INDEX, INTEGERS, instructions
from herding.utils.arrays import Floats, Integers

_MODULUS, _WIDE = 2**128, ir.IntType(128)
# A step takes the state s to  s · _MULTIPLIER + increment,  and 2**64 steps take it to
# s · _FAR + increment · _FAR_SUM.
_MULTIPLIER = 0x2360ED051FC65DA44385DF649FCCF645
_FAR = pow(_MULTIPLIER, 2**64, _MODULUS)
_FAR_SUM = (pow(_MULTIPLIER, 2**64, _MODULUS * (_MULTIPLIER - 1)) - 1) // (_MULTIPLIER - 1)

# Where each number lies in a generator. The last five are constants.
_STATE, _INCREMENT, _JUMP, _ZERO, _ONE, _OF_STEP, _OF_JUMP, _OF_JUMPS_SUM = range(0, 16, 2)
_TAIL = 3.654152885361009  # where the ziggurat's base ends, for 256 layers of equal area


def _words(number: int) -> Integers:
    """Return a number of 128 bits as its low and its high word."""
    return np.array([number % 2**64, number >> 64], np.uint64).view(np.int64)


_BLANK = np.concatenate([_words(each) for each in (0, 0, 0, 0, 1, _MULTIPLIER, _FAR, _FAR_SUM)])


def blank_generator() -> Integers:
    """Return a generator that has yet to be seeded."""
    return _BLANK.copy()


@inline
def seed_generator(generator: Integers, words: Integers, is_jumped: bool) -> None:
    """Start the stream of a `SeedSequence`'s four words. If it `is_jumped`, skip 2**64 steps."""
    generator[_STATE], generator[_STATE + 1] = words[1], words[0]
    generator[_INCREMENT] = (words[3] << 1) | 1
    generator[_INCREMENT + 1] = (words[2] << 1) | _field(words[3], 63, 1)
    _multiply_add(generator, _STATE, _STATE, _ONE, _INCREMENT)
    _multiply_add(generator, _STATE, _STATE, _OF_STEP, _INCREMENT)
    if is_jumped:
        _multiply_add(generator, _JUMP, _INCREMENT, _OF_JUMPS_SUM, _ZERO)
        _multiply_add(generator, _STATE, _STATE, _OF_JUMP, _JUMP)


def _ziggurat() -> tuple[Floats, Floats, Floats]:
    """Return the layers that cover exp(−x²/2): their widths, those above them, and their floors.

    Layer 0 is the base, whose excess over `_TAIL` stands for the tail. The others count from the
    top down.
    """
    floor = math.exp(-(_TAIL**2) / 2)
    area, widths = _TAIL * floor + math.sqrt(math.pi / 2) * math.erfc(_TAIL / 2**0.5), [_TAIL]
    while len(widths) < 255:
        ceiling = math.exp(-(widths[0] ** 2) / 2) + area / widths[0]
        widths.insert(0, math.sqrt(-2 * math.log(ceiling)))
    floors = np.exp(-np.square([0, *widths]) / 2)  # the first is the top layer's ceiling
    return np.array([area / floor, *widths]), np.array([_TAIL, 0, *widths[:-1]]), floors


_WIDTHS, _WIDTHS_ABOVE, _FLOORS = _ziggurat()


@inline
def normal(generator: Integers) -> float:
    """Return the next standard normal number."""
    while True:
        bits = _next_bits(generator)
        layer, sign = _field(bits, 0, 8), 1 - 2 * _field(bits, 8, 1)
        x: float = _field(bits, 9, 52) * 2.0**-52 * _WIDTHS[layer]
        if x < _WIDTHS_ABOVE[layer]:
            return sign * x
        while layer == 0:
            beyond = -math.log1p(-_uniform(generator)) / _TAIL
            if -2 * math.log1p(-_uniform(generator)) > beyond * beyond:
                return (1 - 2 * _field(bits, 17, 1)) * (_TAIL + beyond)
        height = _FLOORS[layer] + (_FLOORS[layer - 1] - _FLOORS[layer]) * _uniform(generator)
        if height < math.exp(-x * x / 2):
            return sign * x


@inline
def _uniform(generator: Integers) -> float:
    """Return the next uniform number in [0, 1)."""
    return _field(_next_bits(generator), 11, 53) * 2.0**-53


@inline
def _next_bits(generator: Integers) -> int:
    """Take a step, and return the exclusive or of the state's words, rotated by its top bits."""
    _multiply_add(generator, _STATE, _STATE, _OF_STEP, _INCREMENT)
    word, turn = generator[_STATE] ^ generator[_STATE + 1], _field(generator[_STATE + 1], 58, 6)
    return _field(word, turn, 64 - turn) | (word << (63 - turn) << 1)


@inline
def _field(word: int, first: int, count: int) -> int:
    """Return `count` bits of a word from bit `first` on, for a count from 1 to 64."""
    return (word >> first) & ~(-2 << (count - 1))


def _multiply_add(generator: Integers, to: int, a: int, b: int, c: int) -> None:
    """Write  a · b + c  modulo 2**128. The arguments say where those numbers lie."""
    words = generator.view(np.uint64).tolist()
    a, b, c = (words[each] + (words[each + 1] << 64) for each in (a, b, c))
    generator[to : to + 2] = _words((a * b + c) % _MODULUS)


@instructions(_multiply_add, types.none, [INTEGERS, *4 * [INDEX]])
def _emit_multiply_add(builder: Any, generator: Any, *places: Any) -> None:
    """Emit it for a little-endian processor, where the two words are one wide integer."""
    to, *given = (builder.bitcast(builder.gep(generator, [k]), _WIDE.as_pointer()) for k in places)
    a, b, c = (builder.load(each, align=8) for each in given)
    builder.store(builder.add(builder.mul(a, b), c), to, align=8)

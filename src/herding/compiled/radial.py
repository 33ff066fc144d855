"""A function of the distance r, as a table that is exact to round-off and quick to read.

A Morse force costs a square root, a division and two exponentials. Reading it from a table of
short polynomials in r² takes half that time, and the same time for any potential. The leading
bits of the float r² number the pieces, 64 to each doubling, so finding one is a shift. Being
relative, the pieces suit every scale of length, and grow finer towards the cusp at r = 0.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from herding.arrays import Floats
from herding.compiled import vectors as v
from herding.compiled.lanes import WIDTH, Lanes, load
from herding.compiled.vectors import ARRAY, INDEX, LANES, instructions

# Six coefficients on 64 pieces give 1/r to 2e-15, and a crowd's pieces fit the first cache.
_TERMS, _PIECES = 6, 64
_SHIFT = 52 - 6  # of a float's bits, leaving its exponent and the number of the piece

_RANGE = 2.0**-128, 2.0**128  # of r²
_ONE, _REST = 1023 << 52, 2**_SHIFT - 1  # the bits of 1.0, and those that vary within a piece
_MIDDLE = 1 + 1 / (2 * _PIECES)


def tabulated(function: Callable[[Floats], Floats]) -> Floats:
    """The table of a function of r, which must be smooth. It holds 0 for r < 5e-20 and r > 2e19.

    Every float has a row, NaN too, so that reading needs no check. Unused rows take no memory.
    """
    first, last = np.array(_RANGE).view(np.int64) >> _SHIFT
    starts = (np.arange(first, last) << _SHIFT).view(np.float64)
    doublings = np.ldexp(0.5, np.frexp(starts)[1])
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS) / (2 * _PIECES)
    values = function(np.sqrt(starts[:, None] + doublings[:, None] * (_MIDDLE - 1 + nodes)))
    table = np.zeros((2 ** (64 - _SHIFT), _TERMS))
    # Fitting the departures from one value keeps that value's round-off out of the fit.
    fit = np.linalg.inv(np.vander(nodes))
    table[first:last] = np.einsum("kn,pn->pk", fit, values - values[:, :1])
    table[first:last, -1] += values[:, 0]
    return table


def look_up(table: Floats, squares: Floats, start: int) -> Lanes:
    """The function at the lanes of r² that `squares` holds at `start`.

    They come through memory because the pieces' numbers are needed one by one, and loads are
    cheaper than taking a vector apart.
    """
    bits = load(squares, start).view(np.uint64)
    within = (bits & _REST | _ONE).view(np.float64) - _MIDDLE
    return np.polyval(table[bits >> _SHIFT].T, within)


@instructions(look_up, LANES, [ARRAY, ARRAY, INDEX])
def _look_up(builder: Any, table: Any, squares: Any, start: Any) -> Any:
    address = v.vector_at(builder, squares, start)
    bits = builder.bitcast(builder.load(address, align=8), v.WHOLES)
    bits = builder.or_(builder.and_(bits, v.WHOLES(_REST)), v.WHOLES(_ONE))
    within = builder.fsub(builder.bitcast(bits, v.DOUBLES), v.DOUBLES(_MIDDLE))
    numbers = builder.bitcast(address, v.WHOLE.as_pointer())
    pieces = [_piece(builder, table, builder.gep(numbers, [v.WHOLE(k)])) for k in range(WIDTH)]
    value, *others = (
        lanes for term in range(0, _TERMS, 2) for lanes in _two_terms(builder, pieces, term)
    )
    for coefficient in others:
        value = builder.fadd(builder.fmul(value, within), coefficient)
    return value


def _piece(builder: Any, table: Any, square: Any) -> Any:
    # Atomic, or LLVM would take the number out of the vector after all.
    number = builder.lshr(builder.load_atomic(square, "monotonic", 8), v.WHOLE(_SHIFT))
    return builder.gep(table, [builder.mul(number, v.WHOLE(_TERMS))])


def _two_terms(builder: Any, pieces: list[Any], term: int) -> list[Any]:
    """Two coefficients of each lane's piece. Loading both at once halves the number of loads."""
    twos = [builder.load(v.vector_at(builder, at, v.WHOLE(term), 2), align=8) for at in pieces]
    even, odd = _joined(builder, twos[::2]), _joined(builder, twos[1::2])
    lanes = np.arange(WIDTH) // 2 * 2 + np.arange(WIDTH) % 2 * WIDTH
    return [v.shuffle(builder, even, odd, (lanes + which).tolist()) for which in (0, 1)]


def _joined(builder: Any, parts: list[ir.Value]) -> Any:
    while len(parts) > 1:
        both = range(2 * parts[0].type.count)
        parts = [v.shuffle(builder, parts[k], parts[k + 1], both) for k in range(0, len(parts), 2)]
    return parts[0]

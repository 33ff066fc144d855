"""A function of the distance r, as a table that is quick to read.

A Morse force costs a square root, a division and two exponentials. Reading it from a table of
short polynomials in r² takes half that time, and the same time for any potential. The leading
bits of the float r² number the pieces, so finding one is a shift. Being relative, the pieces suit
every scale of length, and grow finer towards the cusp at r = 0.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir

from herding.compiled import vectors as v
from herding.compiled.jit import formula
from herding.compiled.lanes import WIDTH, Lanes, load
from herding.compiled.vectors import ARRAY, INDEX, LANES, TABLE, instructions
from herding.machine.arrays import Floats

# To each doubling of r². Six coefficients on 64 pieces give 1/r to 2e-15, and a crowd's pieces
# then fit the first cache. The finer tables are for abrupt functions.
PIECES = (64, 256, 1024)
_TERMS = 6

DOUBLINGS = np.ldexp(1.0, np.arange(-128, 128))  # the r² at which each starts
_EXPONENTS = 2**12  # of a float, with its sign
_FIRST = 1023 - 128  # the exponent of the first doubling
_ONE = 1023 << 52  # the bits of 1.0


def tabulated(function: Callable[[Floats], Floats], pieces: int = PIECES[0]) -> Floats:
    """The table of a function of r, which must be smooth. It holds 0 for r < 5e-20 and r > 2e19.

    Every float has a row, NaN too, so that reading needs no check. Unused rows take no memory.
    """
    nodes = np.polynomial.chebyshev.chebpts1(_TERMS) / (2 * pieces)
    places = (np.arange(pieces)[:, None] / pieces + 1) + (1 / (2 * pieces) + nodes)
    values = function(np.sqrt(DOUBLINGS[:, None, None] * places))
    table = np.zeros((_EXPONENTS * pieces, _TERMS))
    # Fitting the departures from one value keeps that value's round-off out of the fit.
    fit = np.linalg.inv(np.vander(nodes))
    _used(table)[:] = np.einsum("kn,dpn->dpk", fit, values - values[..., :1])
    _used(table)[..., -1] += values[..., 0]
    return table


def pieces_of(table: Floats) -> int:
    return len(table) // _EXPONENTS


def at_the_ends(table: Floats) -> tuple[Floats, Floats]:
    """r and the table's value at both ends of each piece, where it errs most.

    Both have the shape (2, doubling, piece).
    """
    pieces, sides = pieces_of(table), np.reshape([0, 1], (2, 1, 1))
    r = np.sqrt(DOUBLINGS[:, None] * (1 + (np.arange(pieces) + sides) / pieces))
    return r, np.polyval(np.moveaxis(_used(table), -1, 0), (sides - 0.5) / pieces)


def _used(table: Floats) -> Floats:
    return table.reshape(_EXPONENTS, -1, _TERMS)[_FIRST : _FIRST + len(DOUBLINGS)]


def look_up(table: Floats, squares: Floats, start: int) -> Lanes:
    """The function at the lanes of r² that `squares` holds at `start`.

    They come through memory because the pieces' numbers are needed one by one, and loads are
    cheaper than taking a vector apart.
    """
    shift = 65 - len(table).bit_length()  # which leaves a float's exponent, and its piece
    bits = load(squares, start).view(np.uint64)
    within = (bits & 2**shift - 1 | _ONE).view(np.float64) - (1 + 2.0 ** (shift - 53))
    return np.polyval(table[bits >> shift].T, within)


@instructions(look_up, LANES, [TABLE, ARRAY, INDEX])
def _look_up(builder: Any, table: Any, squares: Any, start: Any) -> Any:
    (rows, length), one = table, v.WHOLE(1)
    # LLVM moves what depends on the table's length alone out of the loops.
    shift = builder.add(builder.ctlz(length, ir.IntType(1)(1)), one)
    step = builder.shl(one, shift)
    rest = v.splat(builder, builder.sub(step, one))
    middle = v.splat(builder, builder.or_(builder.lshr(step, one), v.WHOLE(_ONE)))

    address = v.vector_at(builder, squares, start)
    bits = builder.bitcast(builder.load(address, align=8), v.WHOLES)
    bits = builder.or_(builder.and_(bits, rest), v.WHOLES(_ONE))
    within = builder.fsub(builder.bitcast(bits, v.DOUBLES), builder.bitcast(middle, v.DOUBLES))
    numbers = builder.bitcast(address, v.WHOLE.as_pointer())
    pieces = [
        _piece(builder, rows, shift, builder.gep(numbers, [v.WHOLE(k)])) for k in range(WIDTH)
    ]
    value, *others = (
        lanes for term in range(0, _TERMS, 2) for lanes in _two_terms(builder, pieces, term)
    )
    for coefficient in others:
        value = builder.fadd(builder.fmul(value, within), coefficient)
    return value


@formula
def hessian_times(
    pull: Lanes, bend: Lanes, zx: Lanes, zy: Lanes, wx: Lanes, wy: Lanes
) -> tuple[Lanes, Lanes]:
    """∇²Φ(z) w = pull · w + bend · (z · w) z,  with pull = Φ'/r and bend = (Φ'' − Φ'/r)/r²."""
    along = bend * (zx * wx + zy * wy)
    return pull * wx + along * zx, pull * wy + along * zy


def _piece(builder: Any, rows: Any, shift: Any, square: Any) -> Any:
    # Atomic, or LLVM would take the number out of the vector after all.
    number = builder.lshr(builder.load_atomic(square, "monotonic", 8), shift)
    return builder.gep(rows, [builder.mul(number, v.WHOLE(_TERMS))])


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

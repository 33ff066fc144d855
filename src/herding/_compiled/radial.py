"""A function of the distance r is stored as a table of polynomials, which is quick to read.

A Morse force costs a square root, a division and two exponentials. Reading it from a table of
short polynomials in r² takes half that time, and the same time for any potential. The leading
bits of the float r² number the pieces, so finding one is a shift. Being relative, the pieces suit
every scale of length, and grow finer towards the cusp at r = 0.

No polynomial can follow a kink. So a function with kinks also fills the rows of the negative
floats, and the reader changes the sign of r² at each kink that it has passed. A piece with a kink
in it then has two rows, one for each side.
"""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.core.types.containers import UniTuple

from herding._compiled.lanes import (
    ARRAY,
    DOUBLES,
    INDEX,
    INT64,
    INT64S,
    LANES,
    TABLE,
    WIDTH,
    Lanes,
    deinterleave,
    instructions,
    intrinsic,
    load_pairs,
    shuffle,
    splat,
    vector_at,
)
from herding.utils.arrays import Floats

# The numbers of pieces to each doubling of r². Six coefficients on 64 pieces give 1/r to 2e-15, and
# the pieces that a crowd uses then fit the L1 cache. The finer tables are for abrupt functions.
PIECES = (64, 256, 1024)
_TERMS = 6
LOCATION_VECTORS = 2  # that `locate` writes: the position within the piece, and which piece it is

DOUBLINGS = np.ldexp(1.0, np.arange(-128, 128))  # the r² at which each doubling starts
_EXPONENTS = 2**12  # the values that a float's sign and exponent can take together
_FIRST = 1023 - 128  # the exponent of the first doubling
_ONE, _INFINITY = 1023 << 52, 2047 << 52  # the bits of those floats


Radial = Callable[[Floats], Floats]  # a function of r


def tabulated(function: Radial, pieces: int = PIECES[0], kinks: Sequence[float] = ()) -> Floats:
    """Return the table of a function of r: a row of coefficients for each piece.

    The function must be smooth between its `kinks`, which are rising values of r². The table holds
    0 for r < 5e-20 and r > 2e19. Every float has a row, NaN too, so that reading needs no check.
    Unused rows take no memory.
    """
    table = np.zeros((_EXPONENTS * pieces, _TERMS))
    _used_rows(table)[:] = _fitted(function, pieces, _TERMS)
    return _with_kinks(table, function, kinks)


def tabulated_with_slope(
    function: Radial, slope: Radial, pieces: int, kinks: Sequence[float] = ()
) -> Floats:
    """Return a function's table whose polynomials also have its `slope` in r² to round-off.

    They are the integrals of polynomials that fit the slope. Those have a term less, so the table
    has twice the `pieces` that the function alone needs.
    """
    table, pieces = np.zeros((_EXPONENTS * 2 * pieces, _TERMS)), 2 * pieces
    powers = np.arange(_TERMS - 1, 0, -1)
    integrals = DOUBLINGS[:, None, None] * _fitted(slope, pieces, _TERMS - 1) / powers
    _used_rows(table)[:] = np.dstack([integrals, _fitted(function, pieces, 1)])
    return _with_kinks(table, function, kinks)


def _with_kinks(table: Floats, function: Radial, kinks: Sequence[float]) -> Floats:
    """Return a table with its rows of negative floats filled, and with two for each kink's piece.

    Each of those two is fitted over a piece's width on its own side of the kink.
    """
    if len(kinks):
        _used_rows(table, is_negative=True)[:] = _used_rows(table)
    pieces, nodes = piece_count(table), np.polynomial.chebyshev.chebpts1(_TERMS) / 2
    for side, rows, doubling, piece, at in _sides_of(table, kinks):
        within = at + (nodes + side - 0.5) / pieces
        values = function(np.sqrt(DOUBLINGS[doubling] * (1 + (piece + 0.5) / pieces + within)))
        in_pieces = np.linalg.solve(np.vander(pieces * within), values - values[0])
        rows[doubling, piece] = in_pieces * float(pieces) ** np.arange(_TERMS)[::-1]
        rows[doubling, piece, -1] += values[0]
    return table


def _sides_of(
    table: Floats, kinks: Sequence[float]
) -> Iterator[tuple[int, Floats, int, int, float]]:
    """Yield each kink's lower side, 0, and its upper side, 1, with the rows that serve that side.

    After those come the kink's doubling and piece, and its offset from the middle of that piece.
    """
    pieces = piece_count(table)
    for count, square in enumerate(kinks):
        doubling = int(np.searchsorted(DOUBLINGS, square, "right")) - 1
        piece, share = divmod((square / DOUBLINGS[doubling] - 1) * pieces, 1)
        for side in (0, 1):
            rows = _used_rows(table, is_negative=(count + side) % 2 == 1)
            yield side, rows, doubling, int(piece), (share - 0.5) / pieces


def _fitted(function: Radial, pieces: int, terms: int) -> Floats:
    """Return the polynomials that interpolate a function of r: (doubling, piece, coefficient)."""
    nodes = np.polynomial.chebyshev.chebpts1(terms) / (2 * pieces)
    places = (np.arange(pieces)[:, None] / pieces + 1) + (1 / (2 * pieces) + nodes)
    values = function(np.sqrt(DOUBLINGS[:, None, None] * places))
    # Fitting the departures from one value keeps that value's round-off out of the fit.
    fit = np.linalg.inv(np.vander(nodes))
    coefficients: Floats = np.einsum("kn,dpn->dpk", fit, values - values[..., :1])
    coefficients[..., -1] += values[..., 0]
    return coefficients


def piece_count(table: Floats) -> int:
    """Return the number of pieces that a table has to each doubling of r²."""
    return len(table) // _EXPONENTS


def at_piece_ends(table: Floats, kinks: Sequence[float] = ()) -> tuple[Floats, Floats]:
    """Return r and the table's value at both ends of each piece, where the table errs most.

    Both arrays have the shape (2, doubling, piece). For a piece with a kink in it, the two sides of
    that kink stand for the ends.
    """
    hair = 1e-13 if len(kinks) else 0.0  # keeps each point on its own side of any kink
    pieces, sides = piece_count(table), np.reshape([0, 1], (2, 1, 1))
    offsets = (sides - 0.5) * (1 / pieces - 2 * hair)
    middles = 1 + (np.arange(pieces) + 0.5) / pieces
    r = np.sqrt(DOUBLINGS[:, None] * (middles + offsets))
    values = np.polyval(np.moveaxis(_used_rows(table), -1, 0), offsets)
    for side, rows, doubling, piece, at in _sides_of(table, kinks):
        offset = at + (2 * side - 1) * hair
        r[side, doubling, piece] = np.sqrt(DOUBLINGS[doubling] * (middles[piece] + offset))
        values[side, doubling, piece] = np.polyval(rows[doubling, piece], offset)
    return r, values


def _used_rows(table: Floats, is_negative: bool = False) -> Floats:
    """Return a view of the table's rows for ±`DOUBLINGS`: (doubling, piece, coefficient)."""
    first = _FIRST + _EXPONENTS // 2 if is_negative else _FIRST
    return table.reshape(_EXPONENTS, -1, _TERMS)[first : first + len(DOUBLINGS)]


def locate(table: Floats, squares: Lanes, places: Floats, start: int) -> None:
    """Write to `places`, from `start` on, where each lane of r² falls in the table, for `look_up`.

    That takes `LOCATION_VECTORS` · `WIDTH` floats. It goes through memory because the pieces'
    indices are needed one by one, and loads are cheaper than taking a vector apart.
    """
    shift = 65 - len(table).bit_length()  # keeps a float's sign, exponent and piece
    bits = squares.view(np.uint64)
    within = (bits & 2**shift - 1 | _ONE).view(np.float64) - (1 + 2.0 ** (shift - 53))
    places[start : start + LOCATION_VECTORS * WIDTH] = np.append(within, bits >> shift)


@instructions(locate, types.none, [TABLE, LANES, ARRAY, INDEX])
def _locate(builder: Any, table: Any, squares: Any, places: Any, start: Any) -> None:
    # LLVM moves what depends on the table's length alone out of the loops.
    one = INT64(1)
    shift = builder.add(builder.ctlz(table[1], ir.IntType(1)(1)), one)
    step = builder.shl(one, shift)
    rest = splat(builder, builder.sub(step, one))
    middle = splat(builder, builder.or_(builder.lshr(step, one), INT64(_ONE)))

    bits = builder.bitcast(squares, INT64S)
    near_one = builder.bitcast(builder.or_(builder.and_(bits, rest), INT64S(_ONE)), DOUBLES)
    within = builder.fsub(near_one, builder.bitcast(middle, DOUBLES))
    # The mask changes nothing, but lets LLVM multiply with a single instruction.
    piece = builder.and_(builder.lshr(bits, splat(builder, shift)), INT64S(2**32 - 1))
    row = builder.bitcast(builder.mul(piece, INT64S(_TERMS)), DOUBLES)
    for k, lanes in enumerate((within, row)):
        builder.store(lanes, vector_at(builder, places, builder.add(start, INT64(k * WIDTH))), 8)


def look_up(table: Floats, places: Floats, start: int) -> tuple[Lanes, Lanes]:
    """Return the table's function at the lanes of r² that `locate` has noted, and its slope.

    That is the slope of the same polynomials within a doubling: times `over_doubling`, it is the
    derivative in r². It costs a kernel nothing if it is not used.
    """
    within, pieces = places[start : start + LOCATION_VECTORS * WIDTH].reshape(-1, WIDTH)
    terms = table[pieces.astype(int)].T
    slopes = terms[:-1] * np.arange(_TERMS - 1, 0, -1)[:, None]
    return np.polyval(terms, within), np.polyval(slopes, within)


@instructions(look_up, UniTuple(LANES, 2), [ARRAY, ARRAY, INDEX])
def _look_up(builder: Any, table: Any, places: Any, start: Any) -> Any:
    """Emit Horner's rule in the squared argument, with odd and even terms side by side."""
    address = vector_at(builder, places, start)
    within, wholes = builder.load(address, align=8), builder.bitcast(address, INT64.as_pointer())
    # Atomic, or LLVM would take the numbers out of a vector after all.
    entries = (builder.gep(wholes, [INT64(WIDTH + k)]) for k in range(WIDTH))
    rows = [builder.gep(table, [builder.load_atomic(each, "monotonic", 8)]) for each in entries]

    def times_plus(a: Any, b: Any, c: Any) -> Any:
        return builder.fadd(builder.fmul(a, b), c)

    square, lanes, halves, by_square = builder.fmul(within, within), np.arange(WIDTH), [], []
    for parity in (0, 1):
        twice = shuffle(builder, square, square, (lanes // 2 * 2 + parity).tolist())
        high, middle, low = (load_pairs(builder, rows[parity::2], k) for k in range(0, _TERMS, 2))
        inner = times_plus(high, twice, middle)
        halves.append(times_plus(inner, twice, low))
        by_square.append(times_plus(high, twice, inner))
    odd, even = deinterleave(builder, *halves)
    of_odd, of_even = deinterleave(builder, *by_square)
    slope = times_plus(times_plus(of_odd, within, of_even), builder.fadd(within, within), odd)
    return cgutils.pack_array(builder, [times_plus(odd, within, even), slope])


def over_doubling(squares: Lanes) -> Lanes:
    """Return 1 over the power of two at or below each r². Outside a table it is merely finite."""
    return np.ldexp(1.0, np.minimum(1 - np.frexp(squares)[1], 1023 - _FIRST))


@instructions(over_doubling, LANES, [LANES])
def _over_doubling(builder: Any, squares: Any) -> Any:
    bits = builder.bitcast(squares, INT64S)
    inverse = builder.sub(INT64S(2 * _ONE), builder.and_(bits, INT64S(_INFINITY)))
    most = INT64S(2 * _ONE - (_FIRST << 52))
    finite = intrinsic(builder, f"umin.v{WIDTH}i64", INT64S, inverse, most)
    return builder.bitcast(finite, DOUBLES)

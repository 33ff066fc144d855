"""The matrices that carry Chebyshev series from box to box of a tree.

With (ξ, η) running from −1 to 1 across a box, the terms are T_a(ξ) T_b(η), by rising a + b. A
box's *moments* are each term's sum over its sheep. Its *field* is the series of the force from
distant sheep: the x coefficients, and then the y coefficients. Both are rows, which the matrices
multiply from the right. Nothing here is particular to Morse's potential.

A box's four children are *siblings*. The 32 boxes of their size round them fall into eight *orbits*
of four mirror images. A force looks the same in a mirror, so the sums and differences within an
orbit act only on the same sums and differences of the siblings: 32 products take the place of 108.
For that, moments are kept with ξ and η pointing away from the parent's centre.

Most entries of the matrices are negligible. BLAS would multiply them all, so a kernel does it here.
"""

from collections.abc import Callable
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from herding._compiled.jit import inline, routine
from herding._compiled.lanes import WIDTH, load, store
from herding.model.potentials import Potential
from herding.utils.arrays import Floats, Integers

_SIDES = np.array(list(product((-1, 1), repeat=2)))  # the signs of x and y in each quadrant
# The offset of each orbit's upper right box from the upper right sibling, in boxes.
ORBITS = list(product(range(3), repeat=2))[1:]


class BandedMatrices(NamedTuple):
    """A stack of matrices in bands of `WIDTH` columns, each with the range of rows that matter."""

    entries: Floats  # (matrix, band, row, column)
    ranges: Integers  # (matrix, band, 2): rows from and to (exclusive)


def padded_columns(columns: int) -> int:
    """Return the number of columns, rounded up to whole bands."""
    return columns + -columns % WIDTH


def banded(matrices: Floats, negligible: float = 0.0) -> BandedMatrices:
    """Return a stack of matrices, (matrix, row, column), cut into bands of `WIDTH` columns.

    Columns of zeros fill the last band. A band's range leaves out the first and last rows in which
    no entry's size is above `negligible`.
    """
    count, rows, columns = matrices.shape
    padded = np.pad(matrices, [(0, 0), (0, 0), (0, padded_columns(columns) - columns)])
    entries = padded.reshape(count, rows, -1, WIDTH).swapaxes(1, 2).copy()
    matters = np.abs(entries).max(axis=3) > negligible
    ranges = np.stack([matters.argmax(axis=2), rows - matters[..., ::-1].argmax(axis=2)], axis=2)
    return BandedMatrices(entries, ranges * matters.any(axis=2, keepdims=True))


@routine
def add_products(
    targets: Floats,
    sources: Floats,
    links: Integers,
    end: int,
    matrices: BandedMatrices,
    which: int,
) -> None:
    """Do  target += source @ matrices[which]  for each linked pair of a target and a source row.

    `links[:end]` alternates between a row's start in `targets` and its partner's in `sources`. No
    target may repeat. Six links share each load of the matrix, so that multiplying, not loading,
    sets the pace. To make up six, the last link is repeated, which writes the same sum again.
    """
    _, bands, rows, _ = matrices.entries.shape
    for i in range(0, end, 12):
        ta, sa = _link(links, i, end)
        tb, sb = _link(links, i + 2, end)
        tc, sc = _link(links, i + 4, end)
        td, sd = _link(links, i + 6, end)
        te, se = _link(links, i + 8, end)
        tf, sf = _link(links, i + 10, end)
        for band in range(bands):
            low, high = matrices.ranges[which, band, 0], matrices.ranges[which, band, 1]
            if low == high:
                continue
            at = band * WIDTH
            a, b, c = load(targets, ta + at), load(targets, tb + at), load(targets, tc + at)
            d, e, f = load(targets, td + at), load(targets, te + at), load(targets, tf + at)
            for row in range(low, high):
                lanes = load(matrices.entries, ((which * bands + band) * rows + row) * WIDTH)
                a = a + sources.flat[sa + row] * lanes
                b = b + sources.flat[sb + row] * lanes
                c = c + sources.flat[sc + row] * lanes
                d = d + sources.flat[sd + row] * lanes
                e = e + sources.flat[se + row] * lanes
                f = f + sources.flat[sf + row] * lanes
            for to, sums in ((ta, a), (tb, b), (tc, c), (td, d), (te, e), (tf, f)):
                store(targets, to + at, sums)


@inline
def _link(links: Integers, i: int, end: int) -> tuple[int, int]:
    """Return the target's and the source's start at `links[i]`, or the last link's if i ≥ `end`."""
    at = np.uint64(i if i < end else end - 2)
    return links[at], links[at + np.uint64(1)]


class ScalarKernel(NamedTuple):
    """A pair kernel that is a number, not a vector like a force, to use in a potential's place.

    Its sums arrive in the x component of the fields.
    """

    slope: Callable[[Floats], Floats]  # the kernel's value, as a function of r


class Shifts(NamedTuple):
    """The matrices that shift series between a box and its child in each quadrant (M2M and L2L).

    They are exact: a polynomial on a box has the same degree on a part of it.
    """

    signs: Floats  # (quadrant, term): the factors that turn a child's moments to point outwards
    up: BandedMatrices  # from a child's turned moments to its parent's, not yet turned
    down: BandedMatrices  # from the x or y half of the parent's field to the child's


class Translations(NamedTuple):
    """The matrices that turn distant boxes' moments into a box's field (M2L), in two stages.

    Between the stages a field is a row of *weights*: its coefficients in a compressed basis.
    """

    across: BandedMatrices  # for each orbit and each kind of sum: from moments to weights
    basis: BandedMatrices  # for each quadrant: from its weights to its field
    axes: int  # the field's components: 2, or 1 for a `ScalarKernel`


@cache
def order_for(tolerance: float) -> int:
    """Return the order that a series needs for a tolerance. Its terms have degrees a + b < order.

    By measurement, each degree gains a factor of 3.6. The constant suits rings and lines, whose
    errors do not average out. A crowd that fills an area errs by a tenth of the tolerance or less.
    """
    return int(np.ceil(np.log(4.5 / tolerance) / np.log(3.6)))


def length_for(order: int) -> int:
    """Return the length of a row of moments: its terms, padded to whole lanes.

    A field is twice as long.
    """
    return padded_columns(order * (order + 1) // 2)


@lru_cache(maxsize=4)
def shifts(order: int) -> Shifts:
    """Return the matrices that shift series of this order between a box and its children."""
    a, b = _degrees(order)
    nodes = chebpts1(order)
    signs = _signs(order)
    fit = _chebyshev_fit(order)
    halves = [np.triu(fit @ chebvander((nodes + side) / 2, order - 1)) for side in (-1, 1)]
    up = np.array([x[np.ix_(a, a)] * y[np.ix_(b, b)] for x, y in product(halves, repeat=2)])
    return Shifts(_padded(signs), banded(signs[..., None] * up), banded(up.swapaxes(1, 2)))


@lru_cache(maxsize=64, typed=True)
def translations(
    potential: Potential | ScalarKernel, width: float, tolerance: float
) -> Translations:
    """Return the matrices that turn moments into fields, for boxes of this width.

    They interpolate the force between two boxes in all four coordinates. Not every series is the
    gradient of a smooth potential. So the fields are summed in a basis of those that occur,
    strongest first, where most entries lie below the tolerance.
    """
    order = order_for(tolerance)
    a, b = _degrees(order)
    signs = _signs(order)
    # The signs that a field's terms take in a mirror, which also reverses a force's component.
    sides, axes = (np.ones((4, 1)), 1) if isinstance(potential, ScalarKernel) else (_SIDES, 2)
    reflections = sides[:, :, None] * signs[:, None]
    offsets = [each for each in product(range(4), repeat=2) if max(each) > 1]
    series = {(dx, dy): _force_series(potential, width, dx, dy, order) for dx, dy in offsets}
    strongest = max(strength for _, strength in series.values())

    # These matrices act on the upper right child. Those for its siblings are their mirror images.
    matrices = np.zeros((len(ORBITS), 4, len(a), axes, len(a)))
    for (orbit, place), image in product(enumerate(ORBITS), range(4)):
        dx, dy = np.where(_SIDES[image] < 0, place, np.subtract(-1, place))
        if (abs(dx), abs(dy)) in series:
            matrix = series[abs(dx), abs(dy)][0][a[:, None], a, b[:, None], b].swapaxes(1, 2)
            mirror = _quadrant(is_right=dx >= 0, is_upper=dy >= 0)
            quadrant = _quadrant(is_right=dx % 2 == 0, is_upper=dy % 2 == 0)
            of_source = signs[quadrant] * signs[mirror]
            matrices[orbit, image] = of_source[:, None, None] * matrix * reflections[mirror]

    # Entries are neglected below a tenth of the tolerance, since many of them add up.
    rows, negligible = matrices.reshape(-1, axes * len(a)), 0.1 * tolerance * strongest
    _, sizes, basis = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    basis = basis[: max(np.count_nonzero(sizes > negligible), 1)]
    two = np.array([[1, 1], [1, -1]])
    across = np.kron(two, two) @ (rows @ basis.T).reshape(len(ORBITS), 4, -1)
    fields = _padded(basis.reshape(-1, axes, len(a)) * reflections[:, None] / 4)
    return Translations(
        banded(across.reshape(4 * len(ORBITS), len(a), -1), negligible),
        banded(fields.reshape(4, len(basis), -1)),
        axes,
    )


def _quadrant(is_right: bool, is_upper: bool) -> int:
    """Return a quadrant's row in `_SIDES`."""
    return (2 if is_right else 0) + (1 if is_upper else 0)


def _force_series(
    potential: Potential | ScalarKernel, width: float, dx: int, dy: int, order: int
) -> tuple[Floats, float]:
    """Return the series of the force between two boxes (dx, dy) widths apart, and its peak |Φ'|.

    The coefficients are indexed by the source's a, the target's a, the source's b, the target's b,
    and the force's component.
    """
    nodes = chebpts1(order)
    x, y = (width * (step + (nodes[:, None] - nodes).ravel() / 2) for step in (dx, dy))
    r = np.hypot(x[:, None], y)
    slope = potential.slope(r)
    fit = np.kron(_chebyshev_fit(order), _chebyshev_fit(order))
    components = (r,) if isinstance(potential, ScalarKernel) else (x[:, None], y)
    series = [fit @ (slope / r * component) @ fit.T for component in components]
    return np.stack(series, axis=-1).reshape(*[order] * 4, -1), np.abs(slope).max()


def _signs(order: int) -> Floats:
    """Return the sign, (quadrant, term), that a term takes as ξ and η are turned outwards."""
    return np.prod(_SIDES[:, :, None] ** _degrees(order), axis=1, dtype=float)


def _padded(rows: Floats) -> Floats:
    """Return the rows, padded with zeros to whole lanes."""
    count = rows.shape[-1]
    return np.pad(rows, [*[(0, 0)] * (rows.ndim - 1), (0, padded_columns(count) - count)])


def _degrees(order: int) -> Integers:
    """Return the degrees a and b of each term T_a(ξ) T_b(η), (2, term)."""
    return np.array([(degree - b, b) for degree in range(order) for b in range(degree + 1)]).T


def _chebyshev_fit(order: int) -> Floats:
    """Return the matrix that takes values at the Chebyshev nodes to Chebyshev coefficients."""
    fit = chebvander(chebpts1(order), order - 1).T * (2 / order)
    fit[0] /= 2
    return fit.astype(np.float64)

"""Chebyshev series on the boxes of a tree, and the matrices that carry them from box to box.

With (ξ, η) running from −1 to 1 across a box, the terms are T_a(ξ) T_b(η), by rising a + b. A
box's *moments* are each term's sum over its sheep. Its *field* is the series of the force from
distant sheep, with the x and y coefficients of each term side by side. Both are rows, which
the matrices multiply from the right. Nothing here is particular to Morse's potential.
"""

from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from herding.compiled.lanes import WIDTH
from herding.machine.arrays import Floats, Integers
from herding.model.potentials import Potential
from herding.particles.summation.banded import Matrices, banded

REACH = 3  # boxes further apart than this have met through their parents


class Translations(NamedTuple):
    across: Matrices  # for each (dx, dy) within `REACH`: from that box's moments to weights
    basis: Matrices  # from the sum of the weights to the field of the box at (0, 0)


def order_for(tolerance: float) -> int:
    """The number of degrees.

    Measured: each gains a factor of 3.6. The constant suits rings and lines, whose errors do
    not average out. A crowd that fills an area errs by a tenth of the tolerance or less.
    """
    return int(np.ceil(np.log(4.5 / tolerance) / np.log(3.6)))


def length_for(order: int) -> int:
    """Of a row of moments: the number of terms, in whole lanes. A field is twice as long."""
    terms = order * (order + 1) // 2
    return terms + -terms % WIDTH


@lru_cache(maxsize=4)
def shifts(order: int) -> tuple[Matrices, Matrices]:
    """For each quadrant: from its moments to its parent's, and from the parent's field to its.

    Both are exact, since a polynomial on a box is one of the same degree on each quadrant.
    """
    (a, b), nodes = _degrees(order), chebpts1(order)
    halves = [np.triu(_fit(order) @ chebvander((nodes + side) / 2, order - 1)) for side in (-1, 1)]
    up = np.array([x[np.ix_(a, a)] * y[np.ix_(b, b)] for x, y in product(halves, repeat=2)])
    return banded(up), banded(np.kron(up.swapaxes(1, 2), np.eye(2)))


@lru_cache(maxsize=64, typed=True)
def translations(potential: Potential, width: float, tolerance: float) -> Translations:
    """The force between two boxes, interpolated in all four coordinates.

    Not every series is the gradient of a smooth potential. So the fields are summed in a basis
    of those that occur, strongest first, where most entries lie below the tolerance.
    """
    order = order_for(tolerance)
    (a, b), side = _degrees(order), 2 * REACH + 1
    matrices = np.zeros((side, side, len(a), len(a), 2))
    strongest = 0.0
    for dx, dy in product(range(REACH + 1), repeat=2):
        if max(dx, dy) > 1:
            series, strength = _series(potential, width, dx, dy, order)
            strongest = max(strongest, strength)
            matrix = series[a[:, None], a, b[:, None], b]
            for x, y in product((1, -1), repeat=2):  # a mirror turns odd terms, and the force
                signs = x**a * y**b
                mirrored = np.outer(signs, signs)[..., None] * [x, y] * matrix
                matrices[REACH + x * dx, REACH + y * dy] = mirrored
    # A tenth, since many neglected entries add up.
    rows, negligible = matrices.reshape(-1, 2 * len(a)), 0.1 * tolerance * strongest
    _, sizes, basis = np.linalg.svd(np.linalg.qr(rows, mode="r"))
    basis = basis[: max(np.count_nonzero(sizes > negligible), 1)]
    across = (rows @ basis.T).reshape(side**2, len(a), -1)
    return Translations(banded(across, negligible), banded(basis[None]))


def _series(
    potential: Potential, width: float, dx: int, dy: int, order: int
) -> tuple[Floats, float]:
    """The force's coefficients by the source's a, the target's a, both b, and axis; its peak."""
    nodes = chebpts1(order)
    x, y = (width * (step + (nodes[:, None] - nodes).ravel() / 2) for step in (dx, dy))
    r = np.hypot(x[:, None], y)
    slope = potential.slope(r)
    fit = np.kron(_fit(order), _fit(order))
    series = [fit @ (slope / r * towards) @ fit.T for towards in (x[:, None], y)]
    return np.stack(series, axis=-1).reshape(*[order] * 4, 2), np.abs(slope).max()


def _degrees(order: int) -> Integers:
    """Each term's a and b."""
    return np.array([(degree - b, b) for degree in range(order) for b in range(degree + 1)]).T


def _fit(order: int) -> Floats:
    """From values at the Chebyshev nodes to coefficients."""
    fit = chebvander(chebpts1(order), order - 1).T * (2 / order)
    fit[0] /= 2
    return fit.astype(np.float64)

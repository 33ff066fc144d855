"""How far the fast sum's series can be off because of the potential's shape, before it is tried.

Along a line through a box, a series is a polynomial in r. So it misses the tail of the Chebyshev
series of Φ' over that stretch of r. A sheep's *misfit* is that tail times the share of the crowd
that it meets, summed over the generations: its error if nothing averages out.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from herding.machine.arrays import Floats, Integers
from herding.model.potentials import Potential
from herding.particles.summation.tree import NONE, Generation, Tree

_ORDERS = 24  # more than any tolerance asks for
_NODES = chebpts1(384)
_BASIS = chebvander(_NODES, _ORDERS - 1).T
# Start and length, in box widths: sheep that meet through series are from 1 to 4√2 apart.
_STRETCHES = np.array([(1, 1), *((start, 2**0.5) for start in np.linspace(1, 3 * 2**0.5, 9))])


class Misfit:
    """Of the forces; or, with `moves`, of their rates of change."""

    def __init__(self, potential: Potential, tree: Tree, moves: Floats | None = None) -> None:
        size, coarser = len(tree.order), tree.generations[0]
        misfits = np.zeros((1, _ORDERS))
        leaves = [(coarser.spans[~coarser.split], misfits[~coarser.split])]
        for boxes in tree.generations[1:]:
            parents = boxes.parents[:, 0]
            shares, misfits = (coarser.nearby[parents] - boxes.nearby) / size, misfits[parents]
            if shares.any():
                tails = _tails(potential, boxes.width)[0 if moves is None else 1]
                shares *= 1 if moves is None else _spreads(coarser, moves)[parents]
                misfits += shares[:, None] * tails
            leaves.append((boxes.spans[~boxes.split], misfits[~boxes.split]))
            coarser = boxes
        spans, self._misfits = map(np.concatenate, zip(*leaves, strict=True))
        self._firsts, self._counts = spans[:, 0], spans[:, 1] - spans[:, 0]

    def size(self, order: int) -> float:
        """The root mean square over the sheep. Order 0 misses all, so it bounds the far forces."""
        return float(np.sqrt(np.average(self._misfits[:, order] ** 2, weights=self._counts)))

    def sample(self, order: int, count: int) -> tuple[Integers, Floats]:
        """Sheep that are spread over the tree, and their weights in a mean over all sheep.

        Half of them go by the squared misfit, so that a few sheep far off are not overlooked.
        """
        chances = 0.5 + 0.5 * (self._misfits[:, order] / (self.size(order) or 1)) ** 2
        ends = np.cumsum(chances * self._counts)
        marks = (np.arange(count) + 0.5) * (ends[-1] / count)
        leaves = np.searchsorted(ends, marks)
        before_end = np.ceil((ends[leaves] - marks) / chances[leaves]).astype(np.int64)
        sheep = (
            self._firsts[leaves] + self._counts[leaves] - before_end.clip(1, self._counts[leaves])
        )
        return sheep, 1 / chances[leaves]


@lru_cache(maxsize=256, typed=True)
def _tails(potential: Potential, width: float) -> Floats:
    """(2, order): the worst error in one pair's force, and in that force's derivative."""
    starts, lengths = width * _STRETCHES.T[..., None]
    with np.errstate(all="ignore"):
        slopes = potential.slope(r := starts + lengths * (_NODES + 1) / 2)
        terms = (_BASIS @ slopes.T)[..., None] * _BASIS[:, None] * (2 / len(_NODES))
        terms[0] /= 2
        rests = slopes - (np.cumsum(terms, axis=0) - terms)
        # The outermost nodes lie too close together to be subtracted.
        rates = (np.diff(rests) / np.diff(r))[..., 8:-8]
        tails = np.array([abs(rests).max(axis=(1, 2)), abs(rates).max(axis=(1, 2))])
        tails[1] += tails[0] / width  # a force also turns as its source moves sideways
    return np.where(tails < 1e150, tails, 1e150)  # NaN too, and its square stays finite


def _spreads(boxes: Generation, moves: Floats) -> Floats:
    """For each box, how far the moves differ within it and its neighbours."""
    around = boxes.neighbours.reshape(-1, 9)
    around = np.where(around == NONE, around[:, 4:5], around)
    padded, cuts = np.pad(moves, [(0, 0), (0, 1)]), boxes.spans.ravel()
    low, high = (
        extreme.reduce(extreme.reduceat(padded, cuts, axis=1)[:, ::2][:, around], axis=2)
        for extreme in (np.minimum, np.maximum)
    )
    spreads: Floats = np.hypot(*(high - low))
    return spreads

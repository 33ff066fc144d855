"""A fast multipole method sums the sheep's forces on each other to a tolerance.

Two boxes of a level that are not neighbours, but whose parents are, act on each other through short
series. Neighbours leave it to their children or, if either has none, act pair by pair. So each pair
of sheep is counted once, and each sheep costs a bounded amount of work in each level. Unlike a
mesh, the tree does not mind a dense clump or a stray sheep.

Every box gathers into its own field and its own sheep alone, so threads need not take turns.
"""

import math
from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from herding._compiled.arrays import inner
from herding._compiled.jit import kernel
from herding._compiled.threads import ThreadPool
from herding.model.pair_sum import ALIGNMENT, ALIGNMENT_VJP, FORCE, HESSIAN, NOTHING, Law, pair_loop
from herding.model.potentials import Potential
from herding.particles.multipole.expansions import ScalarKernel, length_for, order_for
from herding.particles.multipole.far_field import add_far_forces
from herding.particles.multipole.near_field import near_forces
from herding.particles.multipole.tree import NONE, Boxes, Tree, build_tree, reordered
from herding.utils.arrays import Floats, Integers

ADJOINT_MULTIPLE = 100  # a derivative may err by so many tolerances: it is less accurate
FINEST = 1e-12  # the least series tolerance: round-off is not far below
# Errors average out, and so lie under the estimate of `TruncationError`. A sum is checked on a
# small sample if it relies on that for a factor of ten at most, and on a large one if for more.
_SMALL_SAMPLE, _LARGE_SAMPLE = 16, 256
_SOME_AVERAGING, _MAX_AVERAGING = 1e1, 1e3
_MIN_VISITORS = 8  # for an accumulator, for which all sheep are copied once
_SHORT_NEARBY = 100  # sheep round a leaf of `short_range_sum`. Splitting fewer does not pay

_ORDERS = 24  # more than any tolerance asks for
_NODES = chebpts1(384)
_BASIS = chebvander(_NODES, _ORDERS - 1).T
# The start and length of intervals of r, in box widths. Sheep that meet through series are from
# 1 to 4√2 widths apart.
_INTERVALS = np.array([(1, 1), *((start, 2**0.5) for start in np.linspace(1, 3 * 2**0.5, 9))])


class SeriesTooShort(Exception):
    """No series that is allowed keeps the tolerance."""


def is_faster(size: int, tolerance: float) -> bool:
    """Return whether the fast sum of `size` sheep beats the direct sum at this tolerance.

    The rule is fixed, not timed, so that a run's result does not depend on the machine's load.
    """
    return size > 20 * length_for(order_for(tolerance))


def tolerances_for(tolerance: float) -> list[float]:
    """Return the series tolerances that a sum may try: this one, then ever finer to `FINEST`."""
    finer = tolerances_for(max(tolerance / 100, FINEST)) if tolerance > 2 * FINEST else []
    return [tolerance, *finer]


def fast_sum(
    pool: ThreadPool,
    law: Law,
    potential: Potential,
    positions: Floats,
    moves: Floats,
    tolerance: float,
    tolerances: list[float] | None = None,
) -> Floats:
    """Return the result of `direct_sum`, (2, N), for a law that comes from `potential`.

    The relative error in the Euclidean norm is below `tolerance`, or `ADJOINT_MULTIPLE` times that
    for a derivative. The series `tolerances` are tried in turn, until the result agrees with the
    exact sums of a sample of sheep. If none does, `SeriesTooShort` is raised. Series whose
    estimated truncation error is hopeless are never built.
    """
    if _are_out_of_range(positions) or (law.kind != FORCE and _are_out_of_range(moves)):
        return np.full_like(positions, np.nan)
    tree = _tree_for(pool, positions, tolerance)
    if law.kind == FORCE:
        moves = tree.positions
    else:  # a move that all share changes nothing, and would only add round-off
        shared = np.median(moves[:, :: 1 + moves.shape[1] // 256], axis=1)[:, None]
        moves = reordered(pool, np.ascontiguousarray(moves), tree.order) - shared
    far = ScalarKernel(potential) if law.kind == ALIGNMENT else potential
    near = near_forces(pool, tree, law, moves)
    truncation = TruncationError(far, tree, law.kind, moves)
    multiple = ADJOINT_MULTIPLE if law.kind in (HESSIAN, ALIGNMENT_VJP) else 1
    averaging, size = _MAX_AVERAGING, _rms(near) + truncation.size(0)  # upper bounds
    round_off = FINEST * size

    def allowed() -> float:
        return multiple * max(tolerance * size, round_off)

    for series_tolerance in tolerances or tolerances_for(tolerance):
        order = order_for(series_tolerance)
        if (estimate := truncation.size(order)) <= averaging * allowed():
            add = partial(add_far_forces, pool, far, tree, series_tolerance)
            means = near.copy()
            _add_far(add, law.kind, moves, means)
            size = _rms(means)
            is_safe = estimate <= _SOME_AVERAGING * allowed()
            sheep, weights = truncation.sample(order, _SMALL_SAMPLE if is_safe else _LARGE_SAMPLE)
            exact = direct_sum_for(pool, law, tree.positions, moves, sheep)
            error = _rms((means.take(sheep, axis=1) - exact) * np.sqrt(weights))
            if max(2 * error, estimate / _MAX_AVERAGING) <= allowed():
                return reordered(pool, means, tree.order, back=True)
            averaging = min(max(estimate / error, 1), _MAX_AVERAGING) if error else averaging
    raise SeriesTooShort


def short_range_sum(
    pool: ThreadPool, law: Law, cutoff: float, positions: Floats, moves: Floats
) -> Floats:
    """Return the result of `direct_sum`, (2, N), for a law that ends at the distance `cutoff`.

    No box is narrower than that, so the far field is 0, and the result is exact to round-off.
    """
    if _are_out_of_range(positions):
        return np.full_like(positions, np.nan)
    tree = build_tree(pool, positions, _SHORT_NEARBY, narrowest=cutoff)
    moves = tree.positions if law.kind == FORCE else reordered(pool, moves.copy(), tree.order)
    return reordered(pool, near_forces(pool, tree, law, moves), tree.order, back=True)


def _add_far(add: Callable[..., None], kind: int, moves: Floats, means: Floats) -> None:
    """Add the distant pairs' terms of this `kind` to `means`. `add` sums one far field.

    A term's differences of moves are multiplied out, into sums that each have one field. A sheep's
    own move goes through the same series as the others'. Then the series' errors cancel among sheep
    that move together, as their terms do.
    """

    def field(**sources: Floats) -> Floats:
        sums = np.zeros_like(means)
        add(sums, **sources)
        return sums

    p, q = moves
    if kind == FORCE:
        add(means)
    elif kind == HESSIAN:  # the forces' rate of change as the sheep move, since ∇²Φ is symmetric
        add(means, moves)
        for component, along in zip(moves, np.eye(2), strict=True):
            means -= component * field(moves=along[:, None] + np.zeros_like(means))
    elif kind == ALIGNMENT:
        means += np.array([field(charges=p)[0], field(charges=q)[0]]) - moves * field()[0]
    else:
        means += p * q * field() - p * field(charges=q) - q * field(charges=p)
        add(means, charges=p * q)


def _rms(vectors: Floats) -> float:
    """Return the root-mean-square length of vectors, (2, N)."""
    return math.sqrt(inner(vectors, vectors) / vectors.shape[1])


def _are_out_of_range(positions: Floats) -> bool:
    """Return whether any coordinate is NaN, or 1e300 or more in size."""
    return not -1e300 < positions.min() <= positions.max() < 1e300  # NaN too


def _tree_for(pool: ThreadPool, positions: Floats, tolerance: float) -> Tree:
    """Return the tree of these sheep, with leaves of the size that suits the tolerance.

    Longer series make a box cost more, so more pairs are worth summing directly in its place.
    """
    return build_tree(pool, positions, most_nearby=9 * length_for(order_for(tolerance)) // 2)


class TruncationError:
    """The estimated truncation error of a tree's far field, for series of any order.

    Along a line through a box, a series is a polynomial in r. So it misses the tail of the
    Chebyshev series of Φ' over that interval of r. A sheep's truncation error is that tail times
    the share of the crowd that it meets, summed over the levels: its error if nothing averages out.
    """

    def __init__(
        self, potential: Potential | ScalarKernel, tree: Tree, kind: int, moves: Floats
    ) -> None:
        """Prepare the estimate for pair terms of a `kind` that `model.pair_sum` defines."""
        self._boxes, row = tree.boxes, int(kind == HESSIAN)
        self._tails = np.array(
            [
                _tails(potential, each.width)[row] if each.has_series else np.zeros(_ORDERS)
                for each in tree.levels
            ]
        )
        self._ends = np.array([each.end for each in tree.levels])
        self._move_ranges = np.ones(len(tree.boxes.split))
        if kind != FORCE:
            ranges = _move_ranges(tree.boxes, moves)
            self._move_ranges = ranges.prod(axis=0) if kind == ALIGNMENT_VJP else np.hypot(*ranges)
        self._errors = np.zeros(len(tree.boxes.split))

    def size(self, order: int) -> float:
        """Return the root mean square of the sheep's truncation errors, for series of this order.

        A series of order 0 misses everything, so that order gives a bound on the far forces.
        """
        tails = self._tails[:, order].copy()
        return _accumulate(self._boxes, self._ends, tails, self._move_ranges, self._errors)

    def sample(self, order: int, count: int) -> tuple[Integers, Floats]:
        """Return `count` sheep from all over the tree, and their weights in a mean over all sheep.

        Half of them are chosen in proportion to their squared truncation error, so that a few sheep
        with large errors are not overlooked.
        """
        size = self.size(order) or 1
        firsts, lasts = self._boxes.spans.T
        chances = 0.5 + 0.5 * (self._errors / size) ** 2
        ends = np.where(self._boxes.split, 0, chances * (lasts - firsts)).cumsum()
        marks = (np.arange(count) + 0.5) * (ends[-1] / count)
        leaves = ends.searchsorted(marks)
        before_end = ((ends[leaves] - marks) / chances[leaves]).astype(np.int64) + 1
        return np.maximum(lasts[leaves] - before_end, firsts[leaves]), 1 / chances[leaves]


@kernel
def _accumulate(
    boxes: Boxes, ends: Integers, tails: Floats, ranges: Floats, errors: Floats
) -> float:
    """Write each box's truncation error to `errors`, and return the sheep's root mean square."""
    size, squares = boxes.nearby[0], 0.0
    for level in range(1, len(ends)):
        for box in range(ends[level - 1], ends[level]):
            parent = boxes.parents[box, 0]
            met = boxes.nearby[parent] - boxes.nearby[box]
            share = met / size * ranges.flat[parent]
            errors[box] = error = errors[parent] + share * tails[level]
            if not boxes.split[box]:
                squares += (boxes.spans[box, 1] - boxes.spans[box, 0]) / size * error * error
    return math.sqrt(squares)


@lru_cache(maxsize=256, typed=True)
def _tails(potential: Potential | ScalarKernel, width: float) -> Floats:
    """Return the worst error of a series in one pair's force, and in its derivative: (2, order)."""
    starts, lengths = width * _INTERVALS.T[..., None]
    with np.errstate(all="ignore"):
        r = starts + lengths * (_NODES + 1) / 2
        slopes = potential.slope(r)
        terms = (_BASIS @ slopes.T)[..., None] * _BASIS[:, None] * (2 / len(_NODES))
        terms[0] /= 2
        remainders = slopes - (np.cumsum(terms, axis=0) - terms)
        # The outermost nodes lie too close together to be subtracted.
        rates = (np.diff(remainders) / np.diff(r))[..., 8:-8]
        tails = np.array([abs(remainders).max(axis=(1, 2)), abs(rates).max(axis=(1, 2))])
        tails[1] += tails[0] / width  # a force also turns as its source moves sideways
    return np.where(tails < 1e150, tails, 1e150)  # caps NaN too, and keeps the square finite


def _move_ranges(boxes: Boxes, moves: Floats) -> Floats:
    """Return the range (max − min) of the moves within each box and its neighbours, (2, boxes)."""
    around = boxes.neighbours.reshape(-1, 9)
    around = np.where(around == NONE, around[:, 4:5], around)
    # The extremes are found once for each leaf, and each box combines the leaves that it spans.
    starts = np.sort(boxes.spans[~boxes.split, 0])
    cuts = starts.searchsorted(boxes.spans.ravel())
    ends = []
    for extreme in (np.minimum, np.maximum):
        of_leaves = np.pad(extreme.reduceat(moves, starts, axis=1), [(0, 0), (0, 1)])
        of_boxes = extreme.reduceat(of_leaves, cuts, axis=1)[:, ::2]
        ends.append(extreme.reduce(of_boxes[:, around.T], axis=1))
    return ends[1] - ends[0]


def direct_sum_for(pool: ThreadPool, law: Law, at: Floats, moves: Floats, some: Integers) -> Floats:
    """Return what `direct_sum` gives for the sheep with the numbers `some`, (2, len(some))."""
    size, means = at.shape[1], np.zeros((len(some), 2))
    visitors = np.concatenate([at.T[some], moves.T[some]], axis=1)
    accumulators = max(len(some) // _MIN_VISITORS, 1)
    work = np.arange(accumulators + 1) * (len(some) * size // accumulators)
    given = accumulators, 1 / size, at, moves, NOTHING, visitors, means, None
    pool.share(pair_loop(law), work, *given)
    return means.T

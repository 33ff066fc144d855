"""A fast multipole method sums the sheep's forces on each other to a tolerance.

Two boxes of a level that are not neighbours, but whose parents are, act on each other through short
series. Neighbours leave it to their children or, if either has none, act pair by pair. So each pair
of sheep is counted once, and each sheep costs a bounded amount of work in each level. Unlike a
mesh, the tree does not mind a dense clump or a stray sheep.

Every box gathers into its own field and its own sheep alone, so threads need not take turns.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from herding.compiled.block import ALIGNMENT, ALIGNMENT_VJP, FORCE, HESSIAN
from herding.compiled.pairs import Law
from herding.compiled.products import inner
from herding.compiled.threads import ThreadPool
from herding.machine.arrays import Floats
from herding.model.potentials import Potential
from herding.particles.summation.expansions import ScalarKernel, length_for, order_for
from herding.particles.summation.far_field import add_far_forces
from herding.particles.summation.near_field import near_forces
from herding.particles.summation.pairs import sweep_subset
from herding.particles.summation.tree import Tree, build_tree, reordered
from herding.particles.summation.truncation import TruncationError

ADJOINT_MULTIPLE = 100  # a derivative may err by so many tolerances: it is less accurate
FINEST = 1e-12  # the least series tolerance: round-off is not far below
# Errors average out, and so lie under the estimate of `TruncationError`. A sweep is checked on a
# small sample if it relies on that for a factor of ten at most, and on a large one if for more.
_SMALL_SAMPLE, _LARGE_SAMPLE = 16, 256
_SOME_AVERAGING, _MAX_AVERAGING = 1e1, 1e3
_SHORT_NEARBY = 100  # sheep round a leaf of `short_sweep`. Splitting fewer does not pay


class SeriesTooShort(Exception):
    """No series that is allowed keeps the tolerance."""


def is_faster(size: int, tolerance: float) -> bool:
    """Return whether the fast sum of `size` sheep beats the direct sum at this tolerance.

    The rule is fixed, not timed, so that a run's result does not depend on the machine's load.
    """
    return size > 20 * length_for(order_for(tolerance))


def tolerances_for(tolerance: float) -> list[float]:
    """Return the series tolerances that a sweep may try: this one, then ever finer to `FINEST`."""
    finer = tolerances_for(max(tolerance / 100, FINEST)) if tolerance > 2 * FINEST else []
    return [tolerance, *finer]


def fast_sweep(
    pool: ThreadPool,
    law: Law,
    potential: Potential,
    positions: Floats,
    moves: Floats,
    tolerance: float,
    tolerances: list[float] | None = None,
) -> Floats:
    """Return the result of `pairs.sweep`, (2, N), for a law that comes from `potential`.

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
            _add_far(add, law.kind, moves, means := near.copy())
            size = _rms(means)
            is_safe = estimate <= _SOME_AVERAGING * allowed()
            sheep, weights = truncation.sample(order, _SMALL_SAMPLE if is_safe else _LARGE_SAMPLE)
            exact = sweep_subset(pool, law, tree.positions, moves, sheep)
            error = _rms((means.take(sheep, axis=1) - exact) * np.sqrt(weights))
            if max(2 * error, estimate / _MAX_AVERAGING) <= allowed():
                return reordered(pool, means, tree.order, back=True)
            averaging = min(max(estimate / error, 1), _MAX_AVERAGING) if error else averaging
    raise SeriesTooShort


def short_sweep(
    pool: ThreadPool, law: Law, cutoff: float, positions: Floats, moves: Floats
) -> Floats:
    """Return the result of `pairs.sweep`, (2, N), for a law that ends at the distance `cutoff`.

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
        add(sums := np.zeros_like(means), **sources)
        return sums

    p, q = moves
    if kind == FORCE:
        add(means)
    elif kind == HESSIAN:  # the forces' rate of change as the sheep move, since ∇²Φ is symmetric
        add(means, moves)
        for own, along in zip(moves, np.eye(2), strict=True):
            means -= own * field(moves=along[:, None] + np.zeros_like(means))
    elif kind == ALIGNMENT:
        means += np.array([field(charges=p)[0], field(charges=q)[0]]) - moves * field()[0]
    else:
        means += p * q * field() - p * field(charges=q) - q * field(charges=p)
        add(means, charges=p * q)


def _rms(vectors: Floats) -> float:
    """Return the root-mean-square length of vectors, (2, N)."""
    return math.sqrt(inner(vectors, vectors)[0] / vectors.shape[1])


def _are_out_of_range(positions: Floats) -> bool:
    """Return whether any coordinate is NaN, or 1e300 or more in size."""
    return not -1e300 < positions.min() <= positions.max() < 1e300  # NaN too


def _tree_for(pool: ThreadPool, positions: Floats, tolerance: float) -> Tree:
    """Return the tree of these sheep, with leaves of the size that suits the tolerance.

    Longer series make a box cost more, so more pairs are worth summing directly in its place.
    """
    return build_tree(pool, positions, most_nearby=9 * length_for(order_for(tolerance)) // 2)

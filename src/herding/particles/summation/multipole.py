"""The sheep's forces on each other to a tolerance, by a fast multipole method.

Two boxes of a generation that are not neighbours, but whose parents are, act on each other
through short series. Neighbours leave it to their children or, if either has none, act pair by
pair. So each pair of sheep is counted once, and each sheep costs a bounded amount of work in
each generation. Unlike a mesh, the tree does not mind a dense clump or a stray sheep.

Every box gathers into its own field and its own sheep alone, so threads need not take turns.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from herding.compiled.lanes import WIDTH
from herding.compiled.pairs import NOTHING
from herding.compiled.products import inner
from herding.compiled.team import Team
from herding.machine.arrays import Floats, Integers
from herding.model.force_tables import bend_table, pull_table
from herding.model.potentials import Potential
from herding.particles.summation.expansions import length_for, order_for
from herding.particles.summation.far_field import add_far_forces
from herding.particles.summation.misfit import Misfit
from herding.particles.summation.near_field import near_forces
from herding.particles.summation.pairs import of_some
from herding.particles.summation.tree import Tree, grow, reordered

ADJOINT_MULTIPLE = 100  # of the tolerance: a derivative is less accurate than its series
FINEST = 1e-12  # of the series' tolerances: round-off is not far below
# Errors average out, and so lie under the misfit. A sweep is checked on few sheep if it relies on
# that for a factor of ten at most, and on many if for more.
_FEW, _MANY = 2 * WIDTH, 32 * WIDTH
_SOME_AVERAGING, _MOST_AVERAGING = 1e1, 1e3


class SeriesTooShort(Exception):
    """No series that is allowed keeps the tolerance."""


def is_faster(size: int, tolerance: float) -> bool:
    """Than the direct sweep. A fixed rule, so that a run does not depend on the machine's mood."""
    return size > 20 * length_for(order_for(tolerance))


def aims_for(tolerance: float) -> list[float]:
    """The tolerances of the ever longer series that a sweep may try."""
    return [tolerance, *(aims_for(max(tolerance / 100, FINEST)) if tolerance > 2 * FINEST else [])]


def fast_pair_forces(
    team: Team,
    potential: Potential,
    positions: Floats,
    tolerance: float,
    aims: list[float] | None = None,
) -> Floats:
    """What `pair_forces` gives, with a relative error below `tolerance` in the Euclidean norm."""
    if _are_lost(positions):
        return np.full_like(positions, np.nan)
    tree, tables = _tree(team, positions, tolerance), (pull_table(potential), NOTHING)
    near = near_forces(team, tree, *tables, tree.positions)
    add_far = partial(add_far_forces, team, potential, tree)
    exact = partial(of_some, team, *tables, tree.positions, tree.positions)
    return _checked(team, tree, near, add_far, exact, Misfit(potential, tree), tolerance, 1, aims)


def pull_back_fast_pair_forces(
    team: Team,
    potential: Potential,
    positions: Floats,
    weights: Floats,
    tolerance: float,
    aims: list[float] | None = None,
) -> Floats:
    """What `pull_back_pair_forces` gives, within `ADJOINT_MULTIPLE` tolerances.

    The forces' Jacobian is symmetric, so this is their rate of change as the sheep move along
    the weights. A sheep's own move counts as the opposite move of all others: then the series'
    errors cancel among sheep that move together, as their forces' changes do.
    """
    if _are_lost(positions) or _are_lost(weights):
        return np.full_like(positions, np.nan)
    tree, tables = _tree(team, positions, tolerance), (pull_table(potential), bend_table(potential))
    # A move that all share changes nothing, and would only add round-off.
    moves = reordered(team, np.ascontiguousarray(weights), tree.order)
    moves -= np.median(weights, axis=1)[:, None]
    near = near_forces(team, tree, *tables, moves)

    def add_far(aim: float, means: Floats) -> None:
        add_far_forces(team, potential, tree, aim, means, moves)
        for own, along in zip(moves, np.eye(2), strict=True):
            of_all = np.zeros_like(means)
            add_far_forces(team, potential, tree, aim, of_all, along[:, None] + of_all)
            means -= own * of_all

    exact = partial(of_some, team, *tables, tree.positions, moves)
    misfit = Misfit(potential, tree, moves)
    return _checked(team, tree, near, add_far, exact, misfit, tolerance, ADJOINT_MULTIPLE, aims)


def _checked(
    team: Team,
    tree: Tree,
    near: Floats,
    add_far: Callable[[float, Floats], None],
    exact: Callable[[Integers], Floats],
    misfit: Misfit,
    tolerance: float,
    multiple: float,
    aims: list[float] | None,
) -> Floats:
    """The near and the far means, for the first aim that agrees with a sample's exact sums.

    The misfit tells beforehand which series are hopeless, so that those are never built.
    """
    averaging, size = _MOST_AVERAGING, _size(near) + misfit.size(0)  # at most
    round_off = FINEST * size

    def allowed() -> float:
        return multiple * max(tolerance * size, round_off)

    for aim in aims or aims_for(tolerance):
        if (most := misfit.size(order := order_for(aim))) <= averaging * allowed():
            add_far(aim, means := near.copy())
            size = _size(means)
            is_safe = most <= _SOME_AVERAGING * allowed()
            sheep, weights = misfit.sample(order, _FEW if is_safe else _MANY)
            error = _size((means.take(sheep, axis=1) - exact(sheep)) * np.sqrt(weights))
            if max(2 * error, most / _MOST_AVERAGING) <= allowed():
                return reordered(team, means, tree.order, back=True)
            averaging = min(max(most / error, 1), _MOST_AVERAGING) if error else averaging
    raise SeriesTooShort


def _size(vectors: Floats) -> float:
    """Their root-mean-square length."""
    return math.sqrt(inner(vectors, vectors)[0] / vectors.shape[1])


def _are_lost(positions: Floats) -> bool:
    return not -1e300 < positions.min() <= positions.max() < 1e300  # NaN too


def _tree(team: Team, positions: Floats, tolerance: float) -> Tree:
    """Longer series make a box dearer, so more pairs are worth summing in its place."""
    return grow(team, positions, most_nearby=9 * length_for(order_for(tolerance)) // 2)

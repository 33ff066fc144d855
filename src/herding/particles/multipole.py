"""The sheep's forces on each other to a tolerance, by a fast multipole method.

Two boxes of a generation that are not neighbours, but whose parents are, act on each other
through short series. Neighbours leave it to their children or, if either has none, act pair by
pair. So each pair of sheep is counted once, and each sheep costs a bounded amount of work in
each generation. Unlike a mesh, the tree does not mind a dense clump or a stray sheep.

Every box gathers into its own field and its own sheep alone, so threads need not take turns.
"""

import numpy as np

from herding.arrays import Floats
from herding.compiled.lanes import WIDTH
from herding.compiled.team import Team
from herding.model.dogs import DogForce
from herding.model.potentials import Potential
from herding.particles.expansions import length_for, order_for
from herding.particles.far_field import far_forces
from herding.particles.near_field import add_near_changes, add_near_forces
from herding.particles.tree import Tree, grow

_SAMPLE = 2 * WIDTH  # sheep on which each sweep is checked
_FINEST = 1e-12  # of the series' tolerances: round-off is not far below


def is_faster(size: int, tolerance: float) -> bool:
    """Than the direct sweep. A fixed rule, so that a run does not depend on the machine's mood."""
    return size > 30 * length_for(order_for(tolerance))


def fast_pair_forces(
    team: Team, potential: Potential, positions: Floats, tolerance: float
) -> Floats:
    """What `pair_forces` gives, with a relative error below `tolerance` in the Euclidean norm.

    A series errs in proportion to single forces. If those nearly cancel, that is too much: so a
    few sheep's forces are summed exactly as well, and the series lengthened until they agree.
    """
    if _are_lost(positions):
        return np.full_like(positions, np.nan)
    sample = np.linspace(0, positions.shape[1] - 1, _SAMPLE).astype(int)
    exact = DogForce(potential)(positions[:, sample], positions.T)  # every sheep acts as a dog does
    aim = tolerance
    while True:
        forces = _through_tree(team, potential, positions, aim)
        error = ((forces[:, sample] - exact) ** 2).mean()
        if not error > (tolerance / 2) ** 2 * (forces**2).mean() or aim <= _FINEST:
            return forces
        aim = max(aim / 100, _FINEST)


def pull_back_fast_pair_forces(
    team: Team, potential: Potential, positions: Floats, weights: Floats, tolerance: float
) -> Floats:
    """What `pull_back_pair_forces` gives. A derivative is less accurate than its series.

    The forces' Jacobian is symmetric, so this is their rate of change as the sheep move along
    the weights. A sheep's own move counts as the opposite move of all others: then the series'
    errors cancel among sheep that move together, as their forces' changes do.
    """
    if _are_lost(positions):
        return np.full_like(positions, np.nan)
    tree = _tree(team, positions, tolerance)
    moves = np.ascontiguousarray(weights[:, tree.order])
    sums = far_forces(team, potential, tree, tolerance, moves)
    for own, along in zip(moves, np.eye(2), strict=True):
        sums -= own * far_forces(team, potential, tree, tolerance, along[:, None] + 0 * moves)
    add_near_changes(team, potential, tree, moves, sums)
    return _means(tree, sums)


def _are_lost(positions: Floats) -> bool:
    return not np.abs(positions).max() < 1e300  # NaN too


def _through_tree(team: Team, potential: Potential, positions: Floats, tolerance: float) -> Floats:
    tree = _tree(team, positions, tolerance)
    sums = far_forces(team, potential, tree, tolerance)
    add_near_forces(team, potential, tree, sums)
    return _means(tree, sums)


def _tree(team: Team, positions: Floats, tolerance: float) -> Tree:
    """Longer series make a box dearer, so more pairs are worth summing in its place."""
    return grow(team, positions, most_nearby=6 * length_for(order_for(tolerance)))


def _means(tree: Tree, sums: Floats) -> Floats:
    """In the sheep's own order."""
    means = np.empty_like(sums)
    means[0, tree.order], means[1, tree.order] = sums / len(tree.order)
    return means

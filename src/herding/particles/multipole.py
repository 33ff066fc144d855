"""The sheep's forces on each other to a tolerance, by a fast multipole method.

Two boxes of a generation that are not neighbours, but whose parents are, act on each other
through short series. Neighbours leave it to their children or, if either has none, act pair by
pair. So each pair of sheep is counted once, and each sheep costs a bounded amount of work in
each generation. Unlike a mesh, the tree does not mind a dense clump or a stray sheep.

Every box gathers into its own field and its own sheep alone, so threads need not take turns.
"""

import numpy as np

from herding.arrays import Floats
from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, Lanes, load_points, store, store_points
from herding.compiled.radial import look_up
from herding.compiled.team import Team
from herding.model.dogs import DogForce
from herding.model.potentials import Potential, pull_table
from herding.particles.banded import Matrices
from herding.particles.expansions import Translations, length_for, order_for, shifts, translations
from herding.particles.far_field import add_fields, sum_fields, sum_moments
from herding.particles.tree import NONE, Generation, accumulated, grow

_SAMPLE = 2 * WIDTH  # sheep on which each sweep is checked
_FINEST = 1e-12  # of the series' tolerances: round-off is not far below
_BATCH = 64  # sheep whose r² are noted at a time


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
    if not np.abs(positions).max() < 1e300:  # NaN too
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


def _through_tree(team: Team, potential: Potential, positions: Floats, tolerance: float) -> Floats:
    order = order_for(tolerance)
    length, (up, down) = length_for(order), shifts(order)
    # Longer series make a box dearer, so more pairs are worth summing in its place.
    generations, at, numbers = grow(team, positions, most_nearby=6 * length)

    # Work is counted in pairs, or in what takes as long.
    moments = [np.zeros((0, length))]
    for boxes in reversed(generations):
        moments.insert(0, np.zeros((len(boxes.split), length)))
        work = np.arange(len(boxes.split) + 1) * 10 * length
        team.share(sum_moments, work, boxes, at, order, up, moments[1], moments[0])

    forces, pulls = np.zeros_like(at), pull_table(potential)
    elders, fields = generations[0], np.zeros((1, 2 * length))
    far = translations(potential, elders.width / 4, tolerance)
    for boxes, own_moments in zip(generations, moments, strict=False):
        inherited, fields = fields, np.zeros((len(boxes.split), 2 * length))
        # On the long way down to a stray sheep or a heap, no box has a cousin to translate from.
        if (elders.neighbours != NONE).sum() > len(elders.neighbours):
            far = translations(potential, boxes.width, tolerance)
        pairs = ~boxes.split * boxes.nearby * (boxes.spans[:, 1] - boxes.spans[:, 0])
        given = boxes, elders, inherited, down, own_moments, far, fields, at, order, pulls
        team.share(_add_forces, accumulated(pairs + 80 * length), *given, forces)
        elders = boxes

    result = np.empty_like(at)
    result[0, numbers], result[1, numbers] = forces / len(numbers)
    return result


@kernel
def _add_forces(
    start: int,
    stop: int,
    boxes: Generation,
    elders: Generation,
    inherited: Floats,
    down: Matrices,
    moments: Floats,
    far: Translations,
    fields: Floats,
    at: Floats,
    order: int,
    pulls: Floats,
    forces: Floats,
) -> None:
    if boxes.parents[0, 0] != NONE:
        sum_fields(start, stop, boxes, elders, inherited, down, moments, far, fields)
        add_fields(start, stop, boxes, fields, at, order, forces)
    squares = np.empty(_BATCH * WIDTH)
    for box in range(start, stop):
        for other in boxes.neighbours[box].flat:
            if other != NONE and not (boxes.split[box] and boxes.split[other]):
                _add_pairs(boxes, box, other, at, pulls, squares, forces)


@formula
def _add_pairs(
    boxes: Generation,
    box: int,
    other: int,
    at: Floats,
    pulls: Floats,
    squares: Floats,
    forces: Floats,
) -> None:
    for i in range(boxes.spans[box, 0], boxes.spans[box, 1], WIDTH):
        count = boxes.spans[box, 1] - i
        (x, y), (fx, fy) = load_points(at, i, count), load_points(forces, i, count)
        for first in range(boxes.spans[other, 0], boxes.spans[other, 1], _BATCH):
            batch = min(_BATCH, boxes.spans[other, 1] - first)
            for j in range(batch):
                dx, dy = _towards(at, first + j, x, y)
                store(squares, j * WIDTH, dx * dx + dy * dy)
            for j in range(batch):
                (dx, dy), pull = _towards(at, first + j, x, y), look_up(pulls, squares, j * WIDTH)
                fx, fy = fx + pull * dx, fy + pull * dy
        store_points(forces, i, count, fx, fy)


@formula
def _towards(at: Floats, sheep: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return at[0, np.uint64(sheep)] - x, at[1, np.uint64(sheep)] - y

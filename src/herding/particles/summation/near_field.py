"""The pairs of a tree that are too near for series: their forces, and those forces' derivative."""

import numpy as np

from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, Lanes, load_points, store, store_points
from herding.compiled.radial import hessian_times, look_up
from herding.compiled.team import Team
from herding.machine.arrays import Floats
from herding.model.force_tables import bend_table, pull_table
from herding.model.potentials import Potential
from herding.particles.summation.tree import NONE, Generation, Tree, accumulated

_BATCH = 64  # sheep whose r² are noted at a time


def near_forces(
    team: Team, potential: Potential, tree: Tree, moves: Floats | None = None
) -> Floats:
    """The sums over near sheep; or how fast they change as all sheep go along `moves`."""
    sums, pulls = np.zeros_like(tree.positions), pull_table(potential)
    changing = None if moves is None else (moves, bend_table(potential))
    for boxes in tree.generations:
        work = 1 + ~boxes.split * boxes.nearby * (boxes.spans[:, 1] - boxes.spans[:, 0])
        team.share(_add_pairs, accumulated(work), boxes, tree.positions, pulls, changing, sums)
    return sums


@kernel
def _add_pairs(
    start: int,
    stop: int,
    boxes: Generation,
    at: Floats,
    pulls: Floats,
    changing: tuple[Floats, Floats] | None,
    sums: Floats,
) -> None:
    """`changing` has the moves and the bends. numba compiles the two cases apart."""
    squares = np.empty(_BATCH * WIDTH)
    moves, bends = (at, pulls) if changing is None else changing
    for box in range(start, stop):
        for other in boxes.neighbours[box].flat:
            for i in range(boxes.spans[box, 0], _end(boxes, box, other), WIDTH):
                count = boxes.spans[box, 1] - i
                (x, y), (fx, fy) = load_points(at, i, count), load_points(sums, i, count)
                wx, wy = load_points(moves, i, count)
                for first in range(boxes.spans[other, 0], boxes.spans[other, 1], _BATCH):
                    for j in range(_measure(at, first, boxes.spans[other, 1], x, y, squares)):
                        dx, dy = _towards(at, first + j, x, y)
                        pull = look_up(pulls, squares, j * WIDTH)
                        if changing is None:
                            term_x, term_y = pull * dx, pull * dy
                        else:
                            dwx, dwy = _towards(moves, first + j, wx, wy)
                            bend = look_up(bends, squares, j * WIDTH)
                            term_x, term_y = hessian_times(pull, bend, dx, dy, dwx, dwy)
                        fx, fy = fx + term_x, fy + term_y
                store_points(sums, i, count, fx, fy)


@formula
def _end(boxes: Generation, box: int, other: int) -> int:
    """Of the box's sheep that meet the other's. None do if both leave it to their children."""
    meets = other != NONE and not (boxes.split[box] and boxes.split[other])
    return int(boxes.spans[box, 1]) if meets else 0


@formula
def _measure(at: Floats, first: int, end: int, x: Lanes, y: Lanes, squares: Floats) -> int:
    """Note r² to a batch of sheep, and return their number."""
    batch = min(_BATCH, end - first)
    for j in range(batch):
        dx, dy = _towards(at, first + j, x, y)
        store(squares, j * WIDTH, dx * dx + dy * dy)
    return batch


@formula
def _towards(at: Floats, sheep: int, x: Lanes, y: Lanes) -> tuple[Lanes, Lanes]:
    return at[0, np.uint64(sheep)] - x, at[1, np.uint64(sheep)] - y

"""The dogs' force on the crowd:  A(x) = −(1/M) Σ_m ∇Φ2(x − d_m)."""

from dataclasses import dataclass

import numpy as np

from herding.compiled.jit import formula, kernel
from herding.compiled.lanes import WIDTH, Lanes, load, load_points, spread, store, store_points
from herding.compiled.radial import hessian_times, look_up
from herding.machine.arrays import Floats
from herding.model.force_tables import bend_table, pull_table
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points, Values
from herding.model.potentials import Potential


@dataclass(frozen=True)
class DogForce(Force):
    """Distances are r = √(|x − d|² + softening²)."""

    potential: Potential
    softening: float = 0.0

    def push(self, crowd: Points, dogs: Floats) -> Floats:
        force = np.empty(crowd.x.shape)
        points, dogs = _contiguous(crowd.x, dogs)
        _force(pull_table(self.potential), self.softening, points, dogs, force)
        return force

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Values) -> Gradient:
        by_points, by_dogs = np.empty(crowd.x.shape), np.zeros((len(dogs), 2, WIDTH))
        tables = pull_table(self.potential), bend_table(self.potential)
        points, dogs, weights = _contiguous(crowd.x, dogs, by_push)
        _pull_back(*tables, self.softening, points, dogs, weights, by_points, by_dogs)
        return Gradient(points=by_points, dogs=by_dogs.sum(axis=2) / len(dogs))


def _contiguous(*arrays: Floats) -> list[Floats]:
    return [np.ascontiguousarray(array, dtype=float) for array in arrays]


@formula
def _measure(x: Lanes, y: Lanes, dogs: Floats, softening: float, squares: Floats) -> None:
    for m in range(len(dogs)):
        dx, dy = x - dogs[m, 0], y - dogs[m, 1]
        store(squares, m * WIDTH, dx * dx + dy * dy + softening**2)


@kernel
def _force(pulls: Floats, softening: float, points: Floats, dogs: Floats, force: Floats) -> None:
    squares, size = np.empty(len(dogs) * WIDTH), points.shape[1]
    for i in range(0, size, WIDTH):
        x, y = load_points(points, i, size - i)
        _measure(x, y, dogs, softening, squares)
        sum_x = sum_y = spread(0)
        for m in range(len(dogs)):
            pull = look_up(pulls, squares, m * WIDTH)
            sum_x, sum_y = sum_x - pull * (x - dogs[m, 0]), sum_y - pull * (y - dogs[m, 1])
        store_points(force, i, size - i, sum_x / len(dogs), sum_y / len(dogs))


@kernel
def _pull_back(
    pulls: Floats,
    bends: Floats,
    softening: float,
    points: Floats,
    dogs: Floats,
    weights: Floats,
    by_points: Floats,
    by_dogs: Floats,
) -> None:
    squares, size = np.empty(len(dogs) * WIDTH), points.shape[1]
    for i in range(0, size, WIDTH):
        (x, y), (wx, wy) = load_points(points, i, size - i), load_points(weights, i, size - i)
        _measure(x, y, dogs, softening, squares)
        sum_x = sum_y = spread(0)
        for m in range(len(dogs)):
            dx, dy = x - dogs[m, 0], y - dogs[m, 1]
            pull = look_up(pulls, squares, m * WIDTH)
            bend = look_up(bends, squares, m * WIDTH)
            term_x, term_y = hessian_times(pull, bend, dx, dy, wx, wy)
            sum_x, sum_y = sum_x - term_x, sum_y - term_y
            of_x, of_y = 2 * m * WIDTH, (2 * m + 1) * WIDTH
            store(by_dogs, of_x, load(by_dogs, of_x) + term_x)
            store(by_dogs, of_y, load(by_dogs, of_y) + term_y)
        store_points(by_points, i, size - i, sum_x / len(dogs), sum_y / len(dogs))

"""The dogs' force on the crowd:  A(x) = −(1/M) Σ_m ∇Φ2(x − d_m)."""

import numpy as np

from herding.compiled.pairs import NOTHING, add_pairs
from herding.machine.arrays import Floats
from herding.model.force_tables import force_law, hessian_law
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points, Values, filled
from herding.model.potentials import Potential


class DogForce(Force):
    """Distances are r = √(|x − d|² + softening²)."""

    def __init__(self, potential: Potential, softening: float = 0.0) -> None:
        self._law, self._hessians = (
            force_law(potential, softening),
            hessian_law(potential, softening),
        )

    def push(self, crowd: Points, dogs: Floats) -> Floats:
        x, force, share = crowd.x, np.zeros(crowd.x.shape), 1 / len(dogs)
        add_pairs(0, 1, 1, *self._law, share, x, x, force, dogs, NOTHING, None)
        return force

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Values) -> Gradient:
        x, by_points, by_dogs = crowd.x, np.zeros(crowd.x.shape), np.zeros(dogs.shape)
        weights, share = filled(by_push, x.shape), 1 / len(dogs)
        add_pairs(0, 1, 1, *self._hessians, share, x, weights, by_points, dogs, by_dogs, None)
        return Gradient(points=by_points, dogs=by_dogs)

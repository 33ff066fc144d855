"""The dogs' force on the crowd:  A(x) = −(1/M) Σ_m ∇Φ2(x − d_m)."""

from functools import cached_property

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.pairs import pair_loop
from herding.machine.arrays import Floats
from herding.model.force_tables import force_law, hessian_law
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points
from herding.model.potentials import Potential


class DogForce(Force):
    """The force of the potential Φ2, at the distances r = √(|x − d|² + softening²)."""

    feels_dogs = True

    def __init__(self, potential: Potential, softening: float = 0.0) -> None:
        self._potential, self._softening = potential, softening
        self._forces = pair_loop(force_law(potential, softening))

    @cached_property
    def _hessians(self) -> Callbacks:
        return pair_loop(hessian_law(self._potential, self._softening))

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        x, dogs = crowd.x, crowd.dogs
        call(self._forces, 0, 1, 1, 1 / len(dogs), x, x, out, dogs, dogs[:0], None)

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        x, dogs, share = crowd.x, crowd.dogs, 1 / len(crowd.dogs)
        call(self._hessians, 0, 1, 1, share, x, weights, gradient.x, dogs, gradient.dogs, None)

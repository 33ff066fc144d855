"""The dogs' force on the crowd, G(x) = −(1/M) Σ_m ∇Φ2(x − d_m), and its derivative."""

from dataclasses import dataclass

import numpy as np

from herding.arrays import Flags, Floats
from herding.model.potentials import Potential


@dataclass(frozen=True)
class DogForce:
    """Points have shape (2, n) and dogs (M, 2). Distances are r = √(|x − d|² + softening²)."""

    potential: Potential
    softening: float = 0.0

    def __call__(self, points: Floats, dogs: Floats) -> Floats:
        """G at each point, (2, n)."""
        force = np.zeros_like(points)
        for dog in dogs:
            direction, r, _ = self._polar(points, dog)
            force -= self.potential.slope(r) * direction
        return force / len(dogs)

    def pull_back(self, points: Floats, dogs: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The gradients of Σ_i weights_i · G(x_i) in the points, (2, n), and the dogs, (M, 2)."""
        by_points, by_dogs = np.zeros_like(points), np.empty_like(dogs)
        for m, dog in enumerate(dogs):
            direction, r, on_cusp = self._polar(points, dog)
            across = np.where(on_cusp, 0, self.potential.slope(r) / r)
            along = (self.potential.curvature(r) - across) * (direction * weights).sum(axis=0)
            hessian_times_weights = across * weights + along * direction
            by_points -= hessian_times_weights
            by_dogs[m] = hessian_times_weights.sum(axis=1)
        return by_points / len(dogs), by_dogs / len(dogs)

    def _polar(self, points: Floats, dog: Floats) -> tuple[Floats, Floats, Flags]:
        offset = points - dog[:, None]
        r = np.sqrt(offset[0] ** 2 + offset[1] ** 2 + self.softening**2)
        on_cusp = r == 0
        r[on_cusp] = 1  # any distance will do: with no direction, there is no force
        return offset / r, r, on_cusp

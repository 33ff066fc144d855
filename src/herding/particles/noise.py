"""Noise,  dv = … + σ dW,  as a function of the seed and the step alone.

So threads, a resumed run and the adjoint's second pass all see the same numbers.
"""

import math
from dataclasses import dataclass

import numpy as np

from herding.model.system import State
from herding.particles.step import Sheep


@dataclass(frozen=True)
class Noise:
    """It adds what σ dW does over a step to  x' = v,  v' = −αv.

    One draw serves both x and v. It gives the exact variance of v, and its exact covariance with x.
    Hence the weak order is 2 if the forces see v only through the drag α, and otherwise 1.
    """

    strength: float  # σ
    drag: float  # α
    step: float
    seed: int

    def __call__(self, end: State) -> State:
        (x, v), of_v = end.crowd, math.sqrt(self._lasting(2 * self.drag))
        of_x = self._lasting(self.drag) ** 2 / 2 / of_v
        # The key keeps these apart from the numbers that placed the sheep.
        rng = np.random.default_rng(np.random.SeedSequence(self.seed, spawn_key=(1, end.step)))
        draws = self.strength * rng.standard_normal(x.shape[::-1]).T.copy()
        return end._replace(crowd=Sheep(x + of_x * draws, v + of_v * draws))

    def _lasting(self, rate: float) -> float:
        """∫ exp(−rate · t) dt over the step."""
        return -math.expm1(-rate * self.step) / rate if rate * self.step else self.step

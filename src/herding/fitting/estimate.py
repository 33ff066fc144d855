"""A finished estimate: a solution without its bias, and with its noise."""

from typing import NamedTuple

import numpy as np

from herding.fitting.forecast import Model
from herding.fitting.rehearsal import NoiseFit, noise_fit, rehearsals, with_noise
from herding.fitting.search import Solution
from herding.fitting.uncertainty import bias_of
from herding.machine.arrays import Floats


class Estimate(NamedTuple):
    """The parameters and the noise that some windows give."""

    solution: Solution
    u: Floats  # the solution's, less its bias
    noise: NoiseFit

    @property
    def model(self) -> Model:
        """The model at u, with its noise."""
        return with_noise(self.solution.problem.model_at(self.u), self.noise.strengths()[0])


def estimate_of(solution: Solution) -> Estimate:
    """Return the estimate that a solution gives."""
    noise = noise_fit(solution)
    u = solution.u - bias_of(solution, rehearsals(solution, *noise.strengths()))
    return Estimate(solution, np.maximum(u, solution.problem.lowest), noise)

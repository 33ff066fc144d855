"""A finished estimate: a solution without its bias, and with its noise."""

from typing import NamedTuple

import numpy as np

from herding.fitting.forecast import Model, Noise, forecast
from herding.fitting.rehearsal import NoiseFit, noise_fit, rehearsals, with_noise
from herding.fitting.search import Solution
from herding.fitting.uncertainty import bias_of
from herding.fitting.windows import Windows
from herding.machine.arrays import Floats

_PAIRS = 4  # of noisy runs, each other's mirror images, whose mean is a forecast


class Estimate(NamedTuple):
    """The parameters and the noise that some windows give."""

    solution: Solution
    u: Floats  # the solution's, less its bias
    noise: NoiseFit

    @property
    def model(self) -> Model:
        """The model at u, with its noise."""
        return with_noise(self.solution.problem.model_at(self.u), self.noise.strengths()[0])

    def errors(self, windows: Windows) -> Floats:
        """Return the model's mean forecasts less the targets, (R, K, 2), in any windows."""
        model, noises = (
            self.model,
            [Noise(k, sign, False) for k in range(_PAIRS) for sign in (1, -1)],
        )
        runs = self.solution.problem.workers.map(
            lambda noise: forecast(model, windows, noise), noises
        )
        errors: Floats = (
            np.mean([each[:, windows.lead_in :] for each in runs], axis=0) - windows.targets
        )
        return errors


def estimate_of(solution: Solution) -> Estimate:
    """Return the estimate that a solution gives."""
    noise = noise_fit(solution)
    u = solution.u - bias_of(solution, rehearsals(solution, *noise.strengths()))
    lowest = [*(each.lowest for each in solution.problem.parameters), -np.inf]
    return Estimate(solution, np.maximum(u, lowest), noise)

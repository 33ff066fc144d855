"""The state of a run between two time steps, in either system."""

import math
from typing import Any, NamedTuple

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats

NOT_FINITE = (
    "The state or its cost is no longer finite. "
    "Shorten time.step, or look for an extreme value under crowd, dogs and cost."
)
MAX_ERROR = 0.003  # of `Trajectory.estimate_errors`, for a run to end well within 1 %


class StepTooLong(HerdingError):
    """A step cannot be trusted, and more substeps would mend that."""


class StepError(NamedTuple):
    """What the estimate of the time steps' error remembers of the steps so far."""

    of_sheep: Floats = np.empty(0)  # (N,): each sheep's summed squared errors; or empty for zeros
    of_crowd: float = 0.0  # the relative error that all the crowd shares
    # The scales by which the errors in the sheep's velocities, or else positions, are measured.
    size: float = 0.0  # their largest root mean square so far
    spread: float = 0.0  # their largest standard deviation so far
    noise_variance: float = 0.0  # what the noise has given them

    def cleared(self) -> "StepError":
        """Return this without the errors so far, to judge a new number of substeps by itself."""
        return self._replace(of_sheep=np.empty(0), of_crowd=0.0)


class State(NamedTuple):
    """The crowd and the dogs. No array of a state is ever changed."""

    crowd: Any  # in its system's own form
    dogs: Floats  # (M, 2)
    step: int = 0  # how many were taken
    error: StepError = StepError()
    substeps: int = 1  # of the last step. The next has at least as many


def require_finite(*values: Floats | float) -> None:
    """Raise `HerdingError` unless all these numbers and arrays are finite."""
    for value in values:
        # A sum is not finite if any of its terms is not, and for a small array it is found sooner.
        if not math.isfinite(
            np.add.reduce(value, None) if isinstance(value, np.ndarray) else value
        ):
            raise HerdingError(NOT_FINITE)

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


class StepError(NamedTuple):
    """An estimate of the error that the time step has caused in the sheep's velocities."""

    latest: float = 0.0  # of the last step, as a share of `speed`
    total: float = 0.0  # of all steps so far, as a share of `speed`
    speed: float = 0.0  # the largest root mean square of the sheep's speeds so far


class State(NamedTuple):
    """The crowd and the dogs. No array of a state is ever changed."""

    crowd: Any  # in its system's own form
    dogs: Floats  # (M, 2)
    step: int = 0  # how many were taken
    error: StepError = StepError()  # particles only


def require_finite(*values: Floats | float) -> None:
    """Raise `HerdingError` unless all these numbers and arrays are finite."""
    for value in values:
        # A sum is not finite if any of its terms is not, and for a small array it is found sooner.
        if not math.isfinite(
            np.add.reduce(value, None) if isinstance(value, np.ndarray) else value
        ):
            raise HerdingError(NOT_FINITE)

"""An experiment's dogs, in either system."""

import math
from collections.abc import Sequence

from herding.experiment.experiment import Experiment
from herding.experiment.ground import dog_fences_of
from herding.model.dogs import Dogs
from herding.model.limited_dogs import LimitedDogs
from herding.model.outlines import DOG_MARGIN


def dogs_of(experiment: Experiment, step: float, instants: Sequence[float]) -> Dogs:
    """Return the dogs for a time step, with their path at these four `instants` of each step."""
    dogs, fences = experiment.dogs, dog_fences_of(experiment)
    if not (dogs.max_acceleration or dogs.clearance or not fences.is_empty):
        return Dogs(dogs.max_speed, step, instants)
    margin = DOG_MARGIN * experiment.terrain.fence_range
    return LimitedDogs(
        dogs.max_speed, step, instants, dogs.max_acceleration or math.inf, fences, margin
    )

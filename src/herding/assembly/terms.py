"""An experiment's forces, costs and dogs. A new force or cost gets its line here.

Both systems get the same terms. Each brings its own form of those that need one.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from herding.assembly.inputs import Inputs
from herding.model.costs import Destination, MeanPrice, Pen, Variance
from herding.model.dogs import Dogs
from herding.model.fences import STRONGEST, Fences
from herding.model.field import Field
from herding.model.force_tables import cutoff_of
from herding.model.forces import DogForce, Drag, Terrain
from herding.model.limited_dogs import LimitedDogs
from herding.model.points import Points, add_dog_distance
from herding.model.potentials import DOG_MARGIN, Influence, Potential
from herding.model.terms import Cost, CostTerm, Force, Forces
from herding.model.user_terms import UserFunction, variable_name
from herding.settings.experiment import Experiment
from herding.settings.regions import bounds_of
from herding.settings.terrain import (
    dog_fences_of,
    outlines_of,
    pen_core_of,
    pen_of,
    walking_distance,
)
from herding.utils.arrays import Floats

# A run file has a variable name_cost for each of these, or may have one.
_RESERVED = ("variance", "destination", "pen", "formula", "control", "terminal")

# Turns the cost of a task into the one that a controller lowers on its model.
Aim = Callable[[Cost], Cost]


class Backend(NamedTuple):
    """What a system brings to the terms."""

    interaction: Callable[[Potential], Force]
    alignment: Callable[[Influence], Force]
    user_force: Callable[[UserFunction], Force]
    user_cost: Callable[[UserFunction], CostTerm]
    least_softening: float = 0.0  # of the dogs' force
    most_push: float = math.inf  # of a fence
    # The share of each of a grid's cells that lies in a pen, among fences.
    coverage: Callable[[Any, Any], Floats | None] = lambda pen, fences: None


def forces_of(inputs: Inputs, backend: Backend) -> Forces:
    """Return the forces that the experiment switches on, and then the user's."""
    experiment, potentials = inputs.experiment, inputs.experiment.potentials
    crowd, dogs, terrain = experiment.crowd, experiment.dogs, experiment.terrain
    terms = [backend.interaction(potentials.sheep)] if cutoff_of(potentials.sheep) else []
    if not crowd.is_first_order:
        terms.append(Drag(crowd.friction - crowd.propulsion.drive, crowd.propulsion.drag))
    terms.append(DogForce(potentials.dogs, max(dogs.softening, backend.least_softening)))
    if crowd.alignment.strength:
        terms.append(backend.alignment(crowd.influence))
    if terrain.formula:
        length = np.ptp(bounds_of(crowd.region), axis=1).max() or terrain.fence_range
        terms.append(Terrain(Field(terrain.formula, "terrain.formula"), length))
    if terrain.has_fences:
        lines, reach, speed = outlines_of(terrain).fences, terrain.fence_range, terrain.fence_speed
        if crowd.is_first_order:  # a push is then a velocity, and the strongest is that speed
            speed = math.sqrt(speed * reach / STRONGEST)
        terms.append(Fences(lines, reach, speed, backend.most_push))
    return Forces([*terms, *map(backend.user_force, inputs.terms.forces)])


def cost_of(inputs: Inputs, backend: Backend, desired: float) -> Cost:
    """Return the experiment's cost with the `desired` variance V̄, and then the user's costs."""
    experiment, cost = inputs.experiment, inputs.experiment.cost
    measures: dict[str, Callable[[Points, Floats], None]] = {}
    terms: dict[str, CostTerm] = {
        "variance": Variance(cost.variance_weight, desired),
        "destination": Destination(cost.destination_weight, cost.destination),
    }
    if cost.pen.region:
        distance = walking_distance(experiment, *pen_core_of(experiment))
        coverage = backend.coverage(pen_of(experiment), outlines_of(experiment.terrain).fences)
        terms["pen"] = pen = Pen(cost.pen.weight, distance, coverage)
        measures["penned_share"] = pen.add_share
    if experiment.dogs.clearance:
        measures["dog_distance"] = add_dog_distance
    if cost.formula:
        price = Field(cost.formula, "cost.formula").fill
        terms["formula"] = MeanPrice(price, f"the crowd's mean of {cost.formula}")
    for function in inputs.terms.costs:
        terms[variable_name(function, [*_RESERVED, *terms])] = backend.user_cost(function)
    curvature = cost.control_weight / len(experiment.dogs.positions)
    return Cost(
        terms,
        horizon=experiment.time.horizon,
        control_curvature=curvature,
        desired_variance=desired,
        final_weight=cost.final_weight,
        measures=measures,
    )


def dogs_of(experiment: Experiment, instants: Sequence[float]) -> Dogs:
    """Return the dogs, with their path at these four `instants` of each step."""
    dogs, fences, step = experiment.dogs, dog_fences_of(experiment), experiment.time.step
    if fences.is_empty and not (dogs.max_acceleration or dogs.clearance):
        return Dogs(dogs.max_speed, step, instants)
    margin = DOG_MARGIN * experiment.terrain.fence_range
    return LimitedDogs(
        dogs.max_speed, step, instants, dogs.max_acceleration or math.inf, fences, margin
    )

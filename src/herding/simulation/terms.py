"""Which forces and costs a run has: the experiment's, and then the user's own.

Both systems get the same list. Each brings its own form of the terms that need one.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from herding.experiment.experiment import Experiment, influence_of
from herding.experiment.ground import ground_of, pen_core_of, pen_of, walk_of
from herding.experiment.regions import bounds_of
from herding.experiment.term_settings import has_fences
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost, CostTerm
from herding.model.costs.destination import Destination
from herding.model.costs.pen import Pen
from herding.model.costs.price import MeanPrice
from herding.model.costs.variance import Variance
from herding.model.field import Field
from herding.model.force_tables import cutoff_of
from herding.model.forces.dogs import DogForce
from herding.model.forces.fences import STRONGEST, Fences
from herding.model.forces.force import Force, Forces
from herding.model.forces.friction import Friction
from herding.model.forces.propulsion import Propulsion
from herding.model.forces.terrain import Terrain
from herding.model.points import CELLS, Points, add_dog_distance
from herding.model.potentials import Influence, Potential, Potentials
from herding.model.user_terms import NO_TERMS, UserFunction, UserTerms, variable_name

# A run file has a variable name_cost for each of these, or may have one.
_RESERVED = ("variance", "destination", "pen", "formula", "control", "terminal")

Aim = Callable[[Cost], Cost]  # turns a task's cost into the one that a controller lowers


class Backend(NamedTuple):
    """What a system brings to the terms."""

    interaction: Callable[[Potential], Force]
    alignment: Callable[[Influence], Force]
    user_force: Callable[[UserFunction], Force]
    user_cost: Callable[[UserFunction], CostTerm]
    least_softening: float = 0.0  # of the dogs' force
    most_push: float = math.inf  # of a fence
    coverage: Callable[[Any, Any], Floats] | None = None  # of a grid's cells, by a pen among fences


def forces_of(
    experiment: Experiment, potentials: Potentials, backend: Backend, own: UserTerms = NO_TERMS
) -> Forces:
    """Return the forces that the experiment switches on, and the user's `own`."""
    crowd, dogs, terrain = experiment.crowd, experiment.dogs, experiment.terrain
    terms = [backend.interaction(potentials.sheep)] if cutoff_of(potentials.sheep) else []
    if not crowd.is_first_order:
        terms += Friction(crowd.friction), Propulsion(crowd.propulsion.drive, crowd.propulsion.drag)
    terms.append(DogForce(potentials.dogs, max(dogs.softening, backend.least_softening)))
    if crowd.alignment.strength:
        terms.append(backend.alignment(influence_of(crowd)))
    if terrain.formula:
        length = np.ptp(bounds_of(crowd.region), axis=1).max() or terrain.fence_range
        terms.append(Terrain(Field(terrain.formula, "terrain.formula"), length))
    if has_fences(terrain):
        lines, reach, speed = ground_of(terrain).fences, terrain.fence_range, terrain.fence_speed
        if crowd.is_first_order:  # a push is then a velocity, and the strongest is that speed
            speed = math.sqrt(speed * reach / STRONGEST)
        terms.append(Fences(lines, reach, speed, backend.most_push))
    return Forces([*terms, *map(backend.user_force, own.forces)])


def cost_of(
    experiment: Experiment,
    start: Points,
    backend: Backend,
    own: UserTerms = NO_TERMS,
    first_variance: float | None = None,
) -> Cost:
    """Return the experiment's cost for a crowd that starts as `start`, with the user's `own`.

    The desired variance is a share of `first_variance`, which is by default that of `start`.
    """
    cost = experiment.cost
    desired = cost.variance_ratio * (start.variance if first_variance is None else first_variance)
    measures: dict[str, Callable[[Points, Floats], None]] = {}
    terms: dict[str, CostTerm] = {
        "variance": Variance(cost.variance_weight, desired),
        "destination": Destination(cost.destination_weight, cost.destination),
    }
    if cost.pen.region:
        terms["pen"] = pen = _pen_cost(experiment, start, backend)
        measures["penned_share"] = pen.add_share
    if experiment.dogs.clearance:
        measures["dog_distance"] = add_dog_distance
    if cost.formula:
        price = Field(cost.formula, "cost.formula").fill
        terms["formula"] = MeanPrice(price, f"the crowd's mean of {cost.formula}")
    for function in own.costs:
        terms[variable_name(function, [*_RESERVED, *terms])] = backend.user_cost(function)
    curvature = cost.control_weight / len(experiment.dogs.positions)
    return Cost(terms, experiment.time.horizon, curvature, desired, cost.final_weight, measures)


def _pen_cost(experiment: Experiment, start: Points, backend: Backend) -> Pen:
    """Return the pen's term, or raise `HerdingError` if no way leads there from the crowd."""
    settings, terrain = experiment.cost.pen, experiment.terrain
    walk, fences = walk_of(experiment, *pen_core_of(experiment)), ground_of(terrain).fences
    at = start.x[:, start.masses > 0] if start.kind == CELLS else start.x
    for x, y in at.T[~walk.leads_from(at)]:
        raise HerdingError(
            f"cost.pen.region cannot be reached from the crowd at ({x:.8g}, {y:.8g}): fences are "
            "in the way. Open a gate that is well over terrain.fence_range "
            f"({terrain.fence_range:g}) wide, or move the pen."
        )
    coverage = backend.coverage(pen_of(experiment), fences) if backend.coverage else None
    return Pen(settings.weight, walk, coverage)

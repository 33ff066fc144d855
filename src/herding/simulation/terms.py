"""Which forces and costs an experiment has. Both systems get the same (docs/extending.md)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.experiment.experiment import Experiment
from herding.experiment.ground import ground_of, pen_of
from herding.experiment.term_settings import has_fences
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost, CostTerm
from herding.model.costs.destination import Destination
from herding.model.costs.formula import MeanPrice
from herding.model.costs.pen import Pen
from herding.model.costs.variance import Variance
from herding.model.field import Field
from herding.model.forces.alignment import Alignment, Influence, PairMatch
from herding.model.forces.dogs import DogForce
from herding.model.forces.fences import Fences
from herding.model.forces.force import Force, Forces
from herding.model.forces.friction import Friction
from herding.model.forces.interaction import Interaction, PairSum
from herding.model.forces.propulsion import Propulsion
from herding.model.forces.terrain import Terrain
from herding.model.points import Points
from herding.model.potentials import Potential, Potentials
from herding.model.walking import walk_to


class Backend(NamedTuple):
    """What a system brings to the forces."""

    pair_sum: Callable[[Potential], PairSum]
    pair_match: Callable[[Influence], PairMatch]
    least_softening: float = 0.0  # of the dogs
    most_push: float = math.inf  # of a fence


Coverage = Callable[[Any, Any], Floats]  # a grid's, of a pen among fences


def forces_of(experiment: Experiment, potentials: Potentials, means: Backend) -> Forces:
    crowd, dogs, terrain = experiment.crowd, experiment.dogs, experiment.terrain
    terms: list[Force] = [
        Interaction(means.pair_sum(potentials.sheep)),
        Friction(crowd.friction),
        DogForce(potentials.dogs, max(dogs.softening, means.least_softening)),
    ]
    if crowd.alignment.strength:
        terms.append(Alignment(means.pair_match(Influence(**dict(crowd.alignment)))))
    if crowd.propulsion.drive or crowd.propulsion.drag:
        terms.append(Propulsion(crowd.propulsion.drive, crowd.propulsion.drag))
    if terrain.formula:
        length = np.ptp(crowd.region, axis=1).max() or terrain.fence_range
        terms.append(Terrain(Field(terrain.formula, "terrain.formula"), length))
    if has_fences(terrain):
        lines = ground_of(terrain).fences
        terms.append(Fences(lines, terrain.fence_range, terrain.fence_speed, means.most_push))
    return Forces(terms)


def cost_of(experiment: Experiment, start: Points, coverage: Coverage | None = None) -> Cost:
    cost, measures = experiment.cost, {}
    terms: dict[str, CostTerm] = {
        "variance": Variance(cost.variance_weight, cost.variance_ratio * start.variance),
        "destination": Destination(cost.destination_weight, cost.destination),
    }
    if cost.pen.region:
        terms["pen"] = pen = _pen_cost(experiment, start, coverage)
        measures["penned_share"] = pen.share
    if cost.formula:
        terms["formula"] = MeanPrice(Field(cost.formula, "cost.formula"))
    curvature = cost.control_weight / len(experiment.dogs.positions)
    return Cost(terms, experiment.time.horizon, curvature, cost.final_weight, measures)


def _pen_cost(experiment: Experiment, start: Points, coverage: Coverage | None) -> Pen:
    settings, terrain = experiment.cost.pen, experiment.terrain
    pen, fences = pen_of(experiment), ground_of(terrain).fences
    region = shapely.box(*np.transpose(experiment.crowd.region).ravel())
    walk = walk_to(pen, fences, terrain.fence_range, region)
    at = start.x[:, start.masses > 0] if start.are_cells else start.x
    for x, y in at.T[~walk.leads_from(at)]:
        raise HerdingError(
            f"cost.pen.region cannot be reached from the crowd at ({x:.8g}, {y:.8g}): fences are "
            "in the way. Open a gate that is well over terrain.fence_range "
            f"({terrain.fence_range:g}) wide, or move the pen."
        )
    return Pen(settings.weight, walk, coverage(pen, fences) if coverage else None)

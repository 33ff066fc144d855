"""Which forces and costs an experiment has. Both systems get the same (docs/extending.md)."""

from collections.abc import Callable

from herding.experiment.experiment import Experiment
from herding.model.costs.cost import Cost, CostTerm
from herding.model.costs.destination import Destination
from herding.model.costs.variance import Variance
from herding.model.forces.dogs import DogForce
from herding.model.forces.force import Force, Forces
from herding.model.forces.friction import Friction
from herding.model.forces.interaction import Interaction, PairSum
from herding.model.points import Points
from herding.model.potentials import Potential, Potentials


def forces_of(
    experiment: Experiment,
    potentials: Potentials,
    pair_sum: Callable[[Potential], PairSum],
    least_softening: float = 0.0,
) -> Forces:
    crowd, dogs = experiment.crowd, experiment.dogs
    terms: list[Force] = [
        Interaction(pair_sum(potentials.sheep)),
        Friction(crowd.friction),
        DogForce(potentials.dogs, max(dogs.softening, least_softening)),
    ]
    return Forces(terms)


def cost_of(experiment: Experiment, start: Points) -> Cost:
    cost = experiment.cost
    terms: dict[str, CostTerm] = {
        "variance": Variance(cost.variance_weight, cost.variance_ratio * start.variance),
        "destination": Destination(cost.destination_weight, cost.destination),
    }
    curvature = cost.control_weight / len(experiment.dogs.positions)
    return Cost(terms, experiment.time.horizon, curvature)

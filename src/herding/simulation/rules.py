"""An experiment's hand-made rule, with its distances scaled to the crowd and the dogs' range."""

import math

import numpy as np
import shapely

from herding.control.collect_and_drive import CollectAndDrive
from herding.control.controller import Controller
from herding.control.furthest import Furthest
from herding.control.routes import routes_round
from herding.experiment.experiment import Experiment, assumed, potentials_of
from herding.experiment.ground import dog_fences_of, ground_of, pen_core_of
from herding.experiment.scales import ranges_of
from herding.model.force_tables import cutoff_of
from herding.model.system import System
from herding.simulation.terms import walk_of

_BERTH = 0.5  # of the fences' range: so far from a corner a fenced dog runs round it


def rule_of(experiment: Experiment, system: System) -> Controller:
    """Return the rule `collect_and_drive` or `furthest`, whichever the experiment names."""
    first, potential = system.points(system.start), potentials_of(assumed(experiment)).dogs
    # A potential without a range has only the dogs' first distance to go by.
    ranges = ranges_of(potential)
    reach = ranges.shortest if ranges else np.hypot(*(first.dogs - first.mean).T).mean()
    fences, berth = dog_fences_of(experiment), _BERTH * experiment.terrain.fence_range
    routes = None if fences.is_empty else routes_round(fences, berth)
    if experiment.controller.rule == "furthest":
        standoff, goal = experiment.controller.furthest.standoff, _goal_of(experiment)
        if standoff is None:
            standoff = (cutoff if 0 < (cutoff := cutoff_of(potential)) < math.inf else reach) / 2
        walk, gain = walk_of(experiment, goal), experiment.controller.furthest.gain
        return Furthest(system, complex(goal.x, goal.y), walk, routes, standoff, gain)
    settings = experiment.controller.collect_and_drive
    return CollectAndDrive(
        system,
        ground_of(experiment.terrain).fences,
        routes,
        radius=settings.radius * np.sqrt(max(first.variance, 0)),
        standoff=settings.standoff * reach,
        arc=np.radians(settings.arc),
    )


def _goal_of(experiment: Experiment) -> shapely.Point:
    """Return the middle of the pen, or the destination if there is no pen."""
    if not experiment.cost.pen.region:
        return shapely.Point(experiment.cost.destination)
    pen, _ = pen_core_of(experiment)
    return pen.centroid if pen.intersects(pen.centroid) else pen.representative_point()

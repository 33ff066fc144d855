"""An experiment's controllers that need no plan: the hand-made rules, and the paper's.

A rule's distances are scaled to the crowd and the dogs' range.
"""

import math

import numpy as np
import shapely

from herding.control.assignment import Assignment
from herding.control.collect_and_drive import CollectAndDrive
from herding.control.controller import Controller, Decision
from herding.control.furthest import Furthest
from herding.control.instantaneous import Instantaneous
from herding.control.routes import routes_round
from herding.experiment.experiment import Experiment, assumed, potentials_of
from herding.experiment.ground import dog_fences_of, ground_of, pen_core_of, walk_of
from herding.experiment.planning import scales_of
from herding.experiment.scales import ranges_of
from herding.model.force_tables import cutoff_of
from herding.model.points import Points
from herding.model.system import System

_BERTH = 0.5  # of the fences' range: so far from a corner a fenced dog runs round it
_STANDOFF = 0.7  # of the dogs' reach, under `assignment`


def rule_of(
    name: str, experiment: Experiment, system: System, first: Points, hold: int = 1
) -> Controller:
    """Return the rule of that `name` for a system, whose real crowd has started as `first`.

    Each of its answers is meant for `hold` steps.
    """
    if name == "still":
        return lambda state, last, most: Decision(np.zeros((most, *last.shape)))
    potential, time = potentials_of(assumed(experiment)).dogs, hold * experiment.time.step
    # A potential without a range has only the dogs' first distance to go by.
    ranges = ranges_of(potential)
    reach = ranges.shortest if ranges else np.hypot(*(first.dogs - first.mean).T).mean()
    fences, berth = dog_fences_of(experiment), _BERTH * experiment.terrain.fence_range
    routes = None if fences.is_empty else routes_round(fences, berth)
    if name == "assignment":
        push = experiment.dogs.max_speed * scales_of(experiment).push_time
        return Assignment(system, routes, _STANDOFF * reach, max(push, reach), time)
    if name == "furthest":
        standoff, goal = experiment.controller.furthest.standoff, _goal_of(experiment)
        if standoff is None:
            standoff = (cutoff if 0 < (cutoff := cutoff_of(potential)) < math.inf else reach) / 2
        time = max(1 / experiment.controller.furthest.gain, time)  # or a dog would overshoot
        return Furthest(
            system, complex(goal.x, goal.y), walk_of(experiment, goal), routes, standoff, time
        )
    settings = experiment.controller.collect_and_drive
    return CollectAndDrive(
        system,
        ground_of(experiment.terrain).fences,
        routes,
        radius=settings.radius * np.sqrt(max(first.variance, 0)),
        standoff=settings.standoff * reach,
        arc=np.radians(settings.arc),
        time=time,
    )


def _goal_of(experiment: Experiment) -> shapely.Point:
    """Return the middle of the pen, or the destination if there is no pen."""
    if not experiment.cost.pen.region:
        return shapely.Point(experiment.cost.destination)
    pen, _ = pen_core_of(experiment)
    return pen.centroid if pen.intersects(pen.centroid) else pen.representative_point()


def instantaneous_of(
    experiment: Experiment, system: System, curvature: float = 0.0
) -> Instantaneous:
    """Return the paper's controller for a system, with an experiment's settings.

    The step `auto` goes with the `curvature` of J3, which is by default the system's.
    """
    settings = experiment.controller
    # A slice's cost is nearly quadratic with the curvature of J3, so "auto" is Newton's step.
    curvature = curvature or system.cost.control_curvature
    step = 1 / curvature if settings.initial_step == "auto" else settings.initial_step
    return Instantaneous(
        system,
        initial_step=step,
        sufficient_decrease=settings.sufficient_decrease,
        warm_start=settings.warm_start,
        gradient_steps=settings.gradient_steps,
        full_adjoint=settings.adjoint == "full",
    )

"""The rule of Lama and di Bernardo (2024), Phys. Rev. Research 6: L032012.

Each sheep belongs to the dog that is nearest to it. Of its own sheep, a dog takes the one that is
furthest from the goal, and goes to stand behind it. Points and directions are complex numbers here.
"""

import math

import numpy as np
import shapely

from herding.control import Decision
from herding.control.rule import Rule
from herding.model.costs import Pen
from herding.model.field import values_at
from herding.model.force_tables import cutoff_of
from herding.model.points import Points, as_sheep
from herding.model.system import State
from herding.settings.experiment import Experiment
from herding.settings.terrain import pen_core_of, walking_distance
from herding.utils.arrays import Floats


class Furthest(Rule):
    """The rule `furthest`."""

    def prepare(self, experiment: Experiment, first: Points) -> None:
        settings, goal = experiment.controller.furthest, _goal_of(experiment)
        self.goal, self.distance = complex(goal.x, goal.y), walking_distance(experiment, goal)
        self.time = max(1 / settings.gain, self.time)  # or a dog would overshoot
        cutoff = cutoff_of(self.potential)
        half_range = (cutoff if 0 < cutoff < math.inf else self.reach) / 2
        self.standoff = half_range if settings.standoff is None else settings.standoff

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        x = as_sheep(self.system.points(state)).x
        sheep, dogs = x[0] + 1j * x[1], state.dogs @ [1, 1j]
        distances, by_x, by_y = values_at(self.distance.fills, x)
        are_nearest = abs(sheep - dogs[:, None]).argmin(axis=0) == np.arange(len(dogs))[:, None]
        chosen = np.where(are_nearest, distances, -1).argmax(axis=1)
        posts = sheep[chosen] + self.standoff * np.exp(1j * np.arctan2(by_y, by_x)[chosen])
        are_idle = ~are_nearest.any(axis=1)
        if are_idle.any():  # they go to the pen, and wait there
            pen = self.system.cost.terms.get("pen")
            waits = pen.holds(state.dogs.T) if isinstance(pen, Pen) else True
            posts = np.where(are_idle, np.where(waits, dogs, self.goal), posts)
        ways = self.routes.ways(dogs, posts, posts - dogs) if self.routes else posts - dogs
        return self.running(ways)


def _goal_of(experiment: Experiment) -> shapely.Point:
    """Return the middle of the pen, or the destination if there is no pen."""
    if not experiment.cost.pen.region:
        return shapely.Point(experiment.cost.destination)
    pen, _ = pen_core_of(experiment)
    return pen.centroid if pen.intersects(pen.centroid) else pen.representative_point()

"""A first guess for sheep that a dog must fetch one by one: each dog gets a sheep of its own.

A sheep's worth is the square of the cost's slope in its place. The dogs share the sheep so as to
get the most worth per time, where a sheep takes the dog's run to it and then a push. Points and
directions are complex numbers here.
"""

import numpy as np

from herding.control import Decision
from herding.control.rule import Rule
from herding.model.points import GROUPS, Points, as_sheep
from herding.model.system import State
from herding.settings.experiment import Experiment, assumed
from herding.utils.arrays import Floats

_STANDOFF = 0.7  # of the dogs' reach: so far a dog stands behind its sheep
_NEVER = 1e30  # the time that a push takes if the dogs have no force
_BERTH = 1.5  # standoffs: so far to the side of its post a dog heads while it passes its sheep


class Assignment(Rule):
    """The planner's first guess `assignment`."""

    def prepare(self, experiment: Experiment, first: Points) -> None:
        self.standoff = _STANDOFF * self.reach
        push_time = time_to_push(assumed(experiment), self.reach, pushes=1)
        # How far a dog could run in that time.
        self.push = max(experiment.dogs.max_speed * push_time, self.reach)

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        from scipy.optimize import linear_sum_assignment  # slow to import

        flock = as_sheep(self.system.points(state))._replace(kind=GROUPS)
        uphill, dogs = [1, 1j] @ self.system.cost.gradient(flock, 1).x, state.dogs @ [1, 1j]
        places, backwards = [1, 1j] @ flock.x, np.exp(1j * np.angle(uphill))
        posts = places + self.standoff * backwards
        worths = abs(uphill) ** 2 / flock.masses
        rates = np.nan_to_num(worths / (abs(posts - dogs[:, None]) + self.push))
        dog, sheep = linear_sum_assignment(rates, maximize=True)
        # A dog in front of its sheep passes it on one side, or it would drive the sheep away.
        seen = (dogs[dog] - places[sheep]) / backwards[sheep]
        sides = np.where(seen.real < 0, np.where(seen.imag < 0, -1j, 1j), 0)
        posts[sheep] += _BERTH * self.standoff * sides * backwards[sheep]
        goals = dogs.copy()  # a dog without a sheep that is worth a run stays where it is
        goals[dog] = np.where(worths[sheep] > 0, posts[sheep], dogs[dog])
        ways = self.routes.ways(dogs, goals, goals - dogs) if self.routes else goals - dogs
        return self.running(ways)


def time_to_push(experiment: Experiment, reach: float, pushes: float) -> float:
    """Return the time in which a dog pushes a sheep from rest by so many times its `reach`."""
    crowd = experiment.crowd
    with np.errstate(all="ignore"):
        time = pushes * reach / abs(experiment.dogs.potential.function().slope(np.array(reach)))
        if not crowd.is_first_order:  # the time against friction, plus that without any
            time = max(crowd.friction - crowd.propulsion.drive, 0) * time + np.sqrt(2 * time)
    return float(np.fmin(time, _NEVER))

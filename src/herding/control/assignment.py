"""A first guess for sheep that a dog must fetch one by one: each dog gets a sheep of its own.

A sheep's worth is the square of the cost's slope in its place. The dogs share the sheep so as to
get the most worth per time, where a sheep takes the dog's run to it and then a push. Points and
directions are complex numbers here.
"""

from dataclasses import dataclass

import numpy as np

from herding.control.controller import Decision
from herding.control.routes import Routes, velocities_for
from herding.machine.arrays import Floats
from herding.model.points import GROUPS, as_sheep
from herding.model.state import State
from herding.model.system import System

_BERTH = 1.5  # standoffs: so far to the side of its post a dog heads while it passes its sheep


@dataclass(frozen=True)
class Assignment:
    system: System
    routes: Routes | None  # if fences stop the dogs
    standoff: float  # of a dog behind its sheep
    push: float  # how far a dog could run in the time of a push
    time: float  # in which a dog would run to its post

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
        sides = (seen.real < 0) * np.where(seen.imag < 0, -1j, 1j)
        posts[sheep] += _BERTH * self.standoff * sides * backwards[sheep]
        own = dogs.copy()  # a dog without a sheep that is worth a run stays where it is
        own[dog] = np.where(worths[sheep] > 0, posts[sheep], dogs[dog])
        ways = self.routes.ways(dogs, own, own - dogs) if self.routes else own - dogs
        return Decision(velocities_for(ways, self.system.dogs, self.time))

"""The rule of Lama and di Bernardo (2024), Phys. Rev. Research 6: L032012.

Each sheep belongs to the dog that is nearest to it. Of its own sheep, a dog takes the one that is
furthest from the goal, and goes to stand behind it. Points and directions are complex numbers here.
"""

from dataclasses import dataclass

import numpy as np

from herding.control.controller import Decision
from herding.control.routes import Routes, velocities_for
from herding.machine.arrays import Floats
from herding.model.costs.pen import Pen
from herding.model.points import as_sheep
from herding.model.slots import values_at
from herding.model.state import State
from herding.model.system import System
from herding.model.walking import Walk


@dataclass(frozen=True)
class Furthest:
    system: System
    goal: complex
    walk: Walk  # to the goal, round any fences
    routes: Routes | None  # if fences stop the dogs
    standoff: float  # of a dog behind its sheep
    time: float  # in which a dog would run to that post

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        x = as_sheep(self.system.points(state)).x
        sheep, dogs = x[0] + 1j * x[1], state.dogs @ [1, 1j]
        distances, by_x, by_y = values_at(self.walk.fills, x)
        are_own = abs(sheep - dogs[:, None]).argmin(axis=0) == np.arange(len(dogs))[:, None]
        chosen = np.where(are_own, distances, -1).argmax(axis=1)
        posts = sheep[chosen] + self.standoff * np.exp(1j * np.arctan2(by_y, by_x)[chosen])
        if (are_idle := ~are_own.any(axis=1)).any():  # they go to the pen, and wait there
            pen = self.system.cost.terms.get("pen")
            waits = pen.holds(state.dogs.T) if isinstance(pen, Pen) else True
            posts = np.where(are_idle, np.where(waits, dogs, self.goal), posts)
        ways = self.routes.ways(dogs, posts, posts - dogs) if self.routes else posts - dogs
        return Decision(velocities_for(ways, self.system.dogs, self.time))

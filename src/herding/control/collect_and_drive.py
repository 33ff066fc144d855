"""The rule of Strömbom et al. (2014), J. R. Soc. Interface 11: 20140719, for several dogs.

If a sheep is too far from the flock's centre, a dog goes behind it, and so *collects* it. Otherwise
the dog goes behind the flock, as seen from the goal, and so *drives* it. docs/controllers.md lists
what is added to that. Points and directions are complex numbers here.
"""

import numpy as np
import shapely

from herding.control import Decision
from herding.control.rule import Complexes, Rule
from herding.model.costs import Pen
from herding.model.points import GROUPS, Points, as_sheep
from herding.model.system import State
from herding.settings.experiment import Experiment
from herding.settings.terrain import outlines_of
from herding.utils.arrays import Floats


class CollectAndDrive(Rule):
    """The rule `collect_and_drive`."""

    def prepare(self, experiment: Experiment, first: Points) -> None:
        settings = experiment.controller.collect_and_drive
        self.fences = outlines_of(experiment.terrain).fences
        # Beyond this distance from the centre, a sheep has strayed.
        self.radius = settings.radius * np.sqrt(max(first.variance, 0))
        self.standoff = settings.standoff * self.reach  # of a dog behind its sheep
        self.arc = np.radians(settings.arc)  # that the driving dogs share

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        if (flock := self._flock(self.system.points(state))) is None:
            return Decision(np.zeros_like(last)[None])
        centre = complex(*flock.mean)
        sheep, dogs = [1, 1j] @ flock.x - centre, state.dogs @ [1, 1j] - centre
        uphill = [1, 1j] @ self.system.cost.gradient(flock, 1).x  # each sheep's way from the goal
        posts, kept = self._collecting(centre, sheep, uphill, len(dogs)), abs(sheep) <= self.radius
        posts += self._driving(sheep[kept], uphill.sum(), len(dogs) - len(posts))
        goals, ways = _ways(dogs, np.array(posts))
        if self.routes:
            ways = self.routes.ways(
                centre + dogs, centre + goals, ways, centre + sheep, self.standoff
            )
        return self.running(ways)

    def _flock(self, crowd: Points) -> Points | None:
        """Return the sheep that are not penned yet, or None if there are none."""
        crowd, pen = as_sheep(crowd), self.system.cost.terms.get("pen")
        are_left = ~pen.holds(crowd.x) if isinstance(pen, Pen) else np.ones(len(crowd.masses), bool)
        if not are_left.any():
            return None
        masses = crowd.masses[are_left] / crowd.masses[are_left].sum()
        x, v = crowd.x.compress(are_left, axis=1), crowd.v.compress(are_left, axis=1)
        return Points(x, v, masses, crowd.dogs, crowd.time, GROUPS)

    def _collecting(
        self, centre: complex, sheep: Complexes, uphill: Complexes, dogs: int
    ) -> list[complex]:
        """Return posts behind the furthest stray, the furthest outside its sector, and so on."""
        posts: list[complex] = []
        (strays,) = np.nonzero(abs(sheep) > self.radius)
        while len(strays) and len(posts) < dogs:
            furthest = strays[abs(sheep[strays]).argmax()]
            stray = sheep[furthest]
            way = shapely.LineString([(each.real, each.imag) for each in (centre, centre + stray)])
            behind = uphill[furthest] if self.fences.intersects(way) else stray
            posts.append(stray + self.standoff * np.exp(1j * np.angle(behind or stray)))
            strays = strays[abs(np.angle(sheep[strays] / stray)) > 2 * np.pi / (dogs + 1)]
        return posts

    def _driving(self, sheep: Complexes, uphill: complex, dogs: int) -> list[complex]:
        """Return posts for so many dogs on an arc behind the flock, or none if it has no goal."""
        if not uphill:
            return []
        shares = [(dog + 0.5) / dogs - 0.5 for dog in range(dogs)]
        sides = np.exp(1j * (np.angle(uphill) + self.arc * np.array(shares)))
        return [side * ((sheep / side).real.max(initial=0) + self.standoff) for side in sides]


def _ways(dogs: Complexes, posts: Complexes) -> tuple[Complexes, Complexes]:
    """Return each dog's own post, and its way there, which runs round the flock's centre.

    A dog for which there is no post has its own place.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import

    goals, ways, dogs = dogs.copy(), np.zeros(len(dogs), complex), dogs[:, None]
    turns = np.angle(posts * dogs.conj())
    spirals = abs(posts) - abs(dogs) + 1j * turns * np.minimum(abs(posts), abs(dogs))
    dog, post = linear_sum_assignment(abs(spirals) ** 2)
    goals[dog], ways[dog] = posts[post], (spirals * np.exp(1j * np.angle(dogs)))[dog, post]
    return goals, ways

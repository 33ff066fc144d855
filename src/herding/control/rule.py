"""What the hand-made rules share: each sends a dog to a *post*, round the fences.

A shortest way bends only at the fences' corners and ends. So it is found in the graph of those
places that see each other. Points and directions are complex numbers here.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from herding.control import Decision
from herding.model.points import Points
from herding.model.potentials import shortest_range
from herding.model.system import State, System
from herding.settings.experiment import Experiment, assumed
from herding.settings.terrain import dog_fences_of
from herding.utils.arrays import Floats

_BERTH = 0.5  # of the fences' range: so far from a corner a fenced dog runs round it
_MAX_CORNERS = 400  # beyond this many, the fences are drawn more coarsely

Complexes = Any


class Rule:
    """The base class of a rule. Its distances go with the crowd and with the dogs' reach."""

    def __init__(
        self, experiment: Experiment, system: System, first: Points, hold: int = 1
    ) -> None:
        """Make the rule for a system, whose real crowd has started as `first`.

        Each of its answers is meant for `hold` steps.
        """
        self.system, self.potential = system, assumed(experiment).potentials.dogs
        self.time = hold * experiment.time.step  # in which a dog would run to its post
        # A potential without a range has only the dogs' first distance to go by.
        self.reach = shortest_range(self.potential, np.hypot(*(first.dogs - first.mean).T).mean())
        self.routes = _routes_round(
            dog_fences_of(experiment), _BERTH * experiment.terrain.fence_range
        )
        self.prepare(experiment, first)

    def prepare(self, experiment: Experiment, first: Points) -> None:
        """Read the rule's own settings."""

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        """Return the control of the next step."""
        raise NotImplementedError

    def running(self, ways: Complexes) -> Decision:
        """Return the control with which each dog would run its way in `time`, within its limits.

        A dog whose acceleration is limited runs no faster than it can brake, with half of that.
        """
        dogs = self.system.dogs
        if np.isfinite(dogs.max_acceleration):
            with np.errstate(divide="ignore"):
                ways = ways * np.minimum(np.sqrt(dogs.max_acceleration / abs(ways)) * self.time, 1)
        velocities = ways / self.time
        return Decision(dogs.admissible(np.column_stack([velocities.real, velocities.imag])[None]))


class Routes:
    """The shortest ways that keep about a `berth` from the corners of Shapely's `fences`."""

    def __init__(self, fences: Any, berth: float) -> None:
        from scipy.sparse.csgraph import shortest_path  # slow to import

        self._fences, self._berth = fences, berth
        while len(corners := _corners(fences, self._berth)) > _MAX_CORNERS:
            self._berth *= 1.5
        shapely.prepare(fences)
        self._corners = corners
        self._between = shortest_path(self._lengths(corners, corners), directed=False)

    def ways(
        self,
        dogs: Complexes,
        posts: Complexes,
        wanted: Complexes,
        sheep: Complexes = (),
        room: float = 0.0,
    ) -> Complexes:
        """Return each dog's way: as `wanted` if it sees its post, or else along its route.

        A way along a route points to the first corner, and is as long as the whole route. If no
        route leads to the post, the way stays as wanted. So it does while any of the `sheep` is
        within `room` of that corner, since a dog would drive them back from a gate.
        """
        ways = wanted.copy()
        for dog in np.flatnonzero(shapely.intersects(self._fences, _lines(dogs, posts))):
            first, last = self._lengths(np.array([dogs[dog], posts[dog]]), self._corners)
            rests = (self._between + last).min(axis=1)
            first[first < self._berth / 4] = np.inf  # a corner that it has reached
            length = (first + rests).min()
            if np.isfinite(length):
                corner = self._corners[(first + rests).argmin()]
                if (abs(np.subtract(sheep, corner)) > room).all():
                    ways[dog] = length * (corner - dogs[dog]) / abs(corner - dogs[dog])
        return ways

    def _lengths(self, starts: Complexes, ends: Complexes) -> Floats:
        """Return the distances from each start to each end, which are infinite across a fence."""
        starts, ends = np.broadcast_arrays(starts[:, None], ends)
        are_blocked = shapely.intersects(self._fences, _lines(starts, ends))
        return np.where(are_blocked, np.inf, abs(ends - starts))


@lru_cache(maxsize=2)  # a study asks for the same again and again
def _routes_round(fences: Any, berth: float) -> Routes | None:
    """Return the `Routes` round some fences, or None if there are none."""
    return None if fences.is_empty else Routes(fences, berth)


def _lines(starts: Complexes, ends: Complexes) -> Any:
    both = np.stack([starts, ends], axis=-1)
    return shapely.linestrings(np.stack([both.real, both.imag], axis=-1))


def _corners(fences: Any, berth: float) -> Complexes:
    """Return the places, about a `berth` from the fences, at which a way round them can bend."""
    coarse = shapely.line_merge(fences).simplify(berth / 2, preserve_topology=False)
    belt = coarse.union(fences.representative_point()).buffer(berth, quad_segs=2)
    corners = []
    for ring in shapely.get_rings(shapely.get_parts(shapely.orient_polygons(belt))):
        points = shapely.get_coordinates(ring)[:-1] @ [1, 1j]
        turns = (np.roll(points, -1) - points) * (points - np.roll(points, 1)).conj()
        corners.append(points[turns.imag > 0])
    return np.concatenate(corners)

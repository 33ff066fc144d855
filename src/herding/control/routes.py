"""The way that a rule's dog takes to its post: round the fences, and in time to stop there.

A shortest way bends only at the fences' corners and ends. So it is found in the graph of those
places that see each other. Points and directions are complex numbers here.
"""

from functools import lru_cache
from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Floats
from herding.model.dogs import Dogs

_MAX_CORNERS = 400  # beyond this many, the fences are drawn more coarsely

Complexes = Any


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
            if np.isfinite(length := (first + rests).min()):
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
def routes_round(fences: Any, berth: float) -> Routes:
    """Return the `Routes` round some fences."""
    return Routes(fences, berth)


def velocities_for(ways: Complexes, dogs: Dogs, time: float) -> Floats:
    """Return the admissible control, (1, M, 2), with which each dog would run its way in a `time`.

    A dog whose acceleration is limited runs no faster than it can brake, with half of that.
    """
    if np.isfinite(dogs.max_acceleration):
        with np.errstate(divide="ignore"):
            ways = ways * np.minimum(np.sqrt(dogs.max_acceleration / abs(ways)) * time, 1)
    velocities = ways / time
    return dogs.admissible(np.column_stack([velocities.real, velocities.imag])[None])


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

"""Fences:  A(x) = −∇U(x),  with  U(x) = 35/64 V² ∫ (1 − |x − s|²/R²)₊³ ds/R  along the fences.

R is their range. At a distance d from a straight fence that is  V²/2 · (1 − d²/R²)^3.5,  which
turns back any sheep that comes slower than V. Unlike a function of the distance to the nearest
fence, it is smooth in corners and gates too, and cutting a fence into pieces does not change it.
"""

import math
from typing import Any

import numpy as np

from herding.compiled.jit import kernel
from herding.compiled.pairs import NOTHING
from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points, filled
from herding.model.segments import Segments, bin_of, binned, ends_at, first_crossing

STRONGEST = 3.5 / 6**0.5 * (5 / 6) ** 2.5  # of a straight fence's push, over V²/R
# Gauss's rule of three nodes, which is exact for these polynomials.
_RULE = ((-math.sqrt(0.6), 5 / 9), (0.0, 8 / 9), (math.sqrt(0.6), 5 / 9))


class Fences(Force):
    feels_dogs = False

    def __init__(self, lines: Any, reach: float, speed: float, most: float = math.inf) -> None:
        """`lines` are Shapely's. A grid's cells get no stronger push than the `most`."""
        self._segments, self._reach, self.speed = binned(lines, reach), float(reach), speed
        self._strength, self._most = 6 * 35 / 64 * speed**2 / reach, most

    def push(self, crowd: Points, dogs: Floats) -> Floats:
        push = np.zeros(crowd.x.shape)
        _add_up(self._segments, self._reach, self._strength, crowd.x, NOTHING, push)
        return push / np.maximum(np.hypot(*push) / self._most, 1) if crowd.are_cells else push

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        if crowd.are_cells:
            return Gradient()
        weights, by_points = filled(by_push, crowd.x.shape), np.zeros(crowd.x.shape)
        strength = self._strength / self._reach
        _add_up(self._segments, self._reach, strength, crowd.x, weights, by_points)
        return Gradient(points=by_points)

    def first_through(self, old: Floats, new: Floats) -> int | None:
        """The first sheep that is across a fence from where it was."""
        sheep = first_crossing(self._segments, old, new)
        return None if sheep < 0 else sheep


@kernel
def _add_up(
    segments: Segments, reach: float, strength: float, at: Floats, weights: Floats, sums: Floats
) -> None:
    """∫ e² z ds,  or with weights w its derivative  ∫ e² w − 4e (z · w) z ds.

    Here z = (x − s)/R and e = 1 − |z|². Lengths are in ranges.
    """
    for k in range(at.shape[1]):
        i, j = bin_of(segments, at[0, k], at[1, k])
        own = i * segments.bins + j
        for member in range(segments.starts[own], segments.starts[own + 1]):
            x, y, tx, ty = ends_at(segments.ends, segments.members[member])
            length = math.sqrt(tx * tx + ty * ty)
            x, y, tx, ty = (at[0, k] - x) / reach, (at[1, k] - y) / reach, tx / length, ty / length
            foot, across = x * tx + y * ty, x * ty - y * tx
            half_chord = math.sqrt(max(1 - across * across, 0.0))
            low, high = max(foot - half_chord, 0.0), min(foot + half_chord, length / reach)
            if not low < high:
                continue
            for node, weight in _RULE:
                s = (low + high + node * (high - low)) / 2
                zx, zy = x - s * tx, y - s * ty
                e = 1 - zx * zx - zy * zy
                share, along, wx, wy = strength * weight * (high - low) / 2 * e, e, 0.0, 0.0
                if weights.size:
                    wx, wy = weights[0, k], weights[1, k]
                    along = -4 * (zx * wx + zy * wy)
                sums[0, k] += share * (e * wx + along * zx)
                sums[1, k] += share * (e * wy + along * zy)

"""Fences:  A(x) = −∇U(x),  with  U(x) = 35/64 V² ∫ (1 − |x − s|²/R²)₊³ ds/R  along the fences.

R is their range. At a distance d from a straight fence that is  V²/2 · (1 − d²/R²)^3.5,  which
turns back any sheep that comes slower than V. Unlike a function of the distance to the nearest
fence, it is smooth in corners and gates too, and cutting a fence into pieces does not change it.
"""

import math
from typing import Any

from herding.compiled.callbacks import compiled
from herding.compiled.jit import inline
from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.points import CELLS, Gradient, Points
from herding.model.segments import Segments, bin_of, binned, line_at

STRONGEST = 3.5 / 6**0.5 * (5 / 6) ** 2.5  # of a straight fence's push, over V²/R
_NODE = math.sqrt(0.6)  # Gauss's rule of three nodes is exact for the polynomials below


class Fences(Force):
    def __init__(self, lines: Any, reach: float, speed: float, most: float = math.inf) -> None:
        """Make the force of Shapely's `lines`. A grid's cells get no stronger push than `most`."""
        self.lines, self.reach, self.speed = lines, float(reach), speed
        self.segments = binned(lines, reach)
        self._strength, self._most = 6 * 35 / 64 * speed**2 / self.reach, float(most)

    @compiled
    def add(self, crowd: Points, out: Floats) -> None:
        for i in range(len(crowd.masses)):
            x, y = _integral(self.segments, self.reach, crowd.x[0, i], crowd.x[1, i], None)
            strength = self._strength
            if crowd.kind == CELLS:
                strength /= max(strength * math.sqrt(x * x + y * y) / self._most, 1.0)
            out[0, i] += strength * x
            out[1, i] += strength * y

    @compiled
    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        for i in range(0 if crowd.kind == CELLS else len(crowd.masses)):
            own = weights[0, i], weights[1, i]
            x, y = _integral(self.segments, self.reach, crowd.x[0, i], crowd.x[1, i], own)
            gradient.x[0, i] += self._strength / self.reach * x
            gradient.x[1, i] += self._strength / self.reach * y


@inline
def _integral(
    segments: Segments, reach: float, x: float, y: float, weight: tuple[float, float] | None
) -> tuple[float, float]:
    """Return  ∫ e² z ds  at (x, y), or with a weight w its derivative  ∫ e² w − 4e (z · w) z ds.

    Here z = (x − s)/R and e = 1 − |z|², and s runs along the fences. Lengths are in ranges.
    """
    column, row = bin_of(segments, x, y)
    own, sum_x, sum_y = column * segments.bins + row, 0.0, 0.0
    for member in range(segments.starts[own], segments.starts[own + 1]):
        start_x, start_y, tx, ty, length = line_at(segments, segments.members[member])
        dx, dy = (x - start_x) / reach, (y - start_y) / reach
        foot, across = dx * tx + dy * ty, dx * ty - dy * tx
        beyond = max(-foot, foot - length / reach, 0.0)
        if not across * across + beyond * beyond < 1:
            continue
        half_chord = math.sqrt(1 - across * across)
        low, high = max(foot - half_chord, 0.0), min(foot + half_chord, length / reach)
        for node in range(-1, 2):
            s = (low + high + node * _NODE * (high - low)) / 2
            zx, zy = dx - s * tx, dy - s * ty
            e = 1 - zx * zx - zy * zy
            share = (5 / 9 if node else 8 / 9) * (high - low) / 2 * e
            if weight is None:
                sum_x, sum_y = sum_x + share * e * zx, sum_y + share * e * zy
            else:
                along = -4 * (zx * weight[0] + zy * weight[1])
                sum_x += share * (e * weight[0] + along * zx)
                sum_y += share * (e * weight[1] + along * zy)
    return sum_x, sum_y

"""Fences:  A(x) = −∇U(x),  with  U(x) = 35/64 V² ∫ (1 − |x − s|²/R²)₊³ ds/R  along the fences.

R is their range. At a distance d from a straight fence that is  V²/2 · (1 − d²/R²)^3.5,  which
turns back any sheep that comes slower than V. Unlike a function of the distance to the nearest
fence, it is smooth in corners and gates too, and cutting a fence into pieces does not change it.

Fences are kept as straight segments, sorted into square bins, so that a point meets only those
nearby.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding._compiled.callbacks import compiled
from herding._compiled.jit import inline, kernel
from herding.model.points import CELLS, Gradient, Points
from herding.model.terms import Force
from herding.utils.arrays import Floats, Integers

_MAX_BINS = 128  # along each side

STRONGEST = 3.5 / 6**0.5 * (5 / 6) ** 2.5  # of a straight fence's push, over V²/R
_NODE = math.sqrt(0.6)  # Gauss's rule of three nodes is exact for the polynomials below


def segment_ends(lines: Any) -> Floats:
    """Return the lines' segments as rows of x0, y0, x1, y1, without those of length 0."""
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    ends = np.hstack([points[:-1], points[1:]])[line[:-1] == line[1:]]
    return np.ascontiguousarray(ends[(ends[:, :2] != ends[:, 2:]).any(axis=1)])


class Segments(NamedTuple):
    ends: Floats  # (segment, 4): from x, y to x, y
    directions: Floats  # (segment, 3): the unit vector along it, and its length
    left: float
    bottom: float
    width: float  # of a bin
    bins: int  # along each side
    starts: Integers  # (bins² + 1,): where each bin's list starts in `members`
    members: Integers


NO_SEGMENTS = Segments(
    ends=np.empty((0, 4)),
    directions=np.empty((0, 3)),
    left=0.0,
    bottom=0.0,
    width=1.0,
    bins=1,
    starts=np.zeros(2, np.int64),
    members=np.empty(0, np.int64),
)


@lru_cache(maxsize=4)  # an optimiser or a learner asks for the same again and again
def binned(lines: Any, reach: float) -> Segments:
    """Return Shapely's lines as segments. A bin lists all that come within `reach` of it."""
    ends = segment_ends(lines)
    low, high = np.reshape(lines.envelope.buffer(reach).bounds, (2, 2))
    bins = int(np.clip(np.ceil(2 * (high - low).max() / reach), 1, _MAX_BINS))
    width = float((high - low).max() / bins)
    corners = low[:, None] + width * np.indices((bins, bins)).reshape(2, -1)
    boxes = shapely.box(*(corners - reach), *(corners + width + reach))
    tree = shapely.STRtree(shapely.linestrings(ends.reshape(-1, 2, 2)))
    owners, members = tree.query(boxes, predicate="intersects").astype(np.int64)
    order = np.lexsort((members, owners))
    starts = np.searchsorted(owners[order], np.arange(bins**2 + 1)).astype(np.int64)
    ways = ends[:, 2:] - ends[:, :2]
    lengths = np.hypot(*ways.T)
    directions = np.column_stack([ways / lengths[:, None], lengths])
    return Segments(
        ends=ends,
        directions=directions,
        left=float(low[0]),
        bottom=float(low[1]),
        width=width,
        bins=bins,
        starts=starts,
        members=members[order],
    )


@lru_cache(maxsize=4)
def free_distances(lines: Any, reach: float) -> Floats:
    """Return for each bin of `binned` a distance that no segment is within, from all its points."""
    segments = binned(lines, reach)
    low, width = np.array([[segments.left], [segments.bottom]]), segments.width
    corners = low + width * np.indices((segments.bins, segments.bins)).reshape(2, -1)
    boxes = shapely.box(*corners, *(corners + width))
    tree = shapely.STRtree(shapely.linestrings(segments.ends.reshape(-1, 2, 2)))
    (near, _), apart = tree.query_nearest(boxes, reach, return_distance=True, all_matches=False)
    free = np.full(len(boxes), float(reach))
    free[near] = apart
    return free


@inline
def bin_of(segments: Segments, x: float, y: float) -> tuple[int, int]:
    """Return the column and row of the bin nearest to a point, or the first bin's for a NaN."""
    i, j = (x - segments.left) / segments.width, (y - segments.bottom) / segments.width
    last = segments.bins - 1.0
    return int(min(i, last) if i > 0 else 0.0), int(min(j, last) if j > 0 else 0.0)


@inline
def ends_at(ends: Floats, segment: int) -> tuple[float, float, float, float]:
    """Return a segment's start, and the vector from there to its end."""
    x, y = ends.flat[4 * segment], ends.flat[4 * segment + 1]
    return x, y, ends.flat[4 * segment + 2] - x, ends.flat[4 * segment + 3] - y


@inline
def line_at(segments: Segments, segment: int) -> tuple[float, float, float, float, float]:
    """Return a segment's start, the unit vector along it, and its length."""
    x, y, _, _ = ends_at(segments.ends, segment)
    direction = segments.directions[np.uint64(segment)]
    return x, y, direction[0], direction[1], direction[2]


@inline
def first_crossed(segments: Segments, x: float, y: float, dx: float, dy: float) -> int:
    """Return the first segment that the way from (x, y) to (x + dx, y + dy) crosses, or −1."""
    found, share = -1, 2.0
    i, j = bin_of(segments, x, y)
    to_i, to_j = bin_of(segments, x + dx, y + dy)
    for column in range(min(i, to_i), max(i, to_i) + 1):
        first = column * segments.bins + min(j, to_j)
        last = first + abs(to_j - j)
        for member in range(segments.starts[first], segments.starts[last + 1]):
            a, b, da, db = ends_at(segments.ends, segments.members[member])
            a, b, turn = a - x, b - y, dx * db - dy * da
            of_point, of_segment = a * db - b * da, a * dy - b * dx
            is_met = (of_point > 0) != (of_point > turn) and (of_segment > 0) != (of_segment > turn)
            if is_met and of_point / turn < share:
                found, share = segments.members[member], of_point / turn
    return found


@kernel
def first_crossing(segments: Segments, start: Floats, ends: Floats) -> tuple[int, int]:
    """Return the first step in which a point crosses a segment, and that point; or (−1, −1).

    The points begin at `start`, (2, n), and are at `ends[step, 0]` after each step.
    """
    for step in range(len(ends)):
        old, new = ends[step - 1, 0] if step else start, ends[step, 0]
        for k in range(start.shape[1]):
            x, y = old[0, k], old[1, k]
            if first_crossed(segments, x, y, new[0, k] - x, new[1, k] - y) >= 0:
                return step, k
    return -1, -1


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
        if crowd.kind != CELLS:  # which do not move
            for i in range(len(crowd.masses)):
                weight = weights[0, i], weights[1, i]
                x, y = _integral(self.segments, self.reach, crowd.x[0, i], crowd.x[1, i], weight)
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
    near, sum_x, sum_y = column * segments.bins + row, 0.0, 0.0
    for member in range(segments.starts[near], segments.starts[near + 1]):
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

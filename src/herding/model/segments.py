"""Lines as straight segments, sorted into square bins, so that a point meets only those nearby."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.compiled.jit import inline, kernel
from herding.compiled.unchecked import get_unchecked
from herding.machine.arrays import Floats, Integers
from herding.model.outlines import segment_ends

_MAX_BINS = 128  # along each side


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
    np.empty((0, 4)),
    np.empty((0, 3)),
    0.0,
    0.0,
    1.0,
    1,
    np.zeros(2, np.int64),
    np.empty(0, np.int64),
)


@lru_cache(maxsize=4)  # an optimiser or a learner asks for the same again and again
def binned(lines: Any, reach: float) -> Segments:
    """Return Shapely's lines as segments. A bin lists all that come within `reach` of it."""
    ends, (low, high) = segment_ends(lines), np.reshape(lines.envelope.buffer(reach).bounds, (2, 2))
    bins = int(np.clip(np.ceil(2 * (high - low).max() / reach), 1, _MAX_BINS))
    width = float((high - low).max() / bins)
    corners = low[:, None] + width * np.indices((bins, bins)).reshape(2, -1)
    boxes = shapely.box(*(corners - reach), *(corners + width + reach))
    tree = shapely.STRtree(shapely.linestrings(ends.reshape(-1, 2, 2)))
    owners, members = tree.query(boxes, predicate="intersects").astype(np.int64)
    order = np.lexsort((members, owners))
    starts = np.searchsorted(owners[order], np.arange(bins**2 + 1)).astype(np.int64)
    lengths = np.hypot(*(ways := ends[:, 2:] - ends[:, :2]).T)
    directions = np.column_stack([ways / lengths[:, None], lengths])
    return Segments(
        ends, directions, float(low[0]), float(low[1]), width, bins, starts, members[order]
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
    x, y = get_unchecked(ends, 4 * segment), get_unchecked(ends, 4 * segment + 1)
    return x, y, get_unchecked(ends, 4 * segment + 2) - x, get_unchecked(ends, 4 * segment + 3) - y


@inline
def line_at(segments: Segments, segment: int) -> tuple[float, float, float, float, float]:
    """Return a segment's start, the unit vector along it, and its length."""
    x, y, _, _ = ends_at(segments.ends, segment)
    own, at = segments.directions, 3 * segment
    return x, y, get_unchecked(own, at), get_unchecked(own, at + 1), get_unchecked(own, at + 2)


@inline
def first_crossed(segments: Segments, x: float, y: float, dx: float, dy: float) -> int:
    """Return the first segment that the way from (x, y) to (x + dx, y + dy) crosses, or −1."""
    found, share = -1, 2.0
    (i, j), (to_i, to_j) = bin_of(segments, x, y), bin_of(segments, x + dx, y + dy)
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

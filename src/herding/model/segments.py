"""Lines as straight segments, sorted into square bins, so that a point meets only those nearby."""

from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.compiled.jit import inline, kernel
from herding.machine.arrays import Floats, Integers
from herding.model.outlines import ends_of

_MOST_BINS = 128  # along each side


class Segments(NamedTuple):
    ends: Floats  # (segment, 4): from x, y to x, y
    left: float
    bottom: float
    width: float  # of a bin
    bins: int  # along each side
    starts: Integers  # (bins² + 1,): where each bin's list starts in `members`
    members: Integers


def binned(lines: Any, reach: float) -> Segments:
    """A bin lists all segments that come within `reach` of it."""
    ends, (low, high) = ends_of(lines), np.reshape(lines.envelope.buffer(reach).bounds, (2, 2))
    bins = int(np.clip(np.ceil(2 * (high - low).max() / reach), 1, _MOST_BINS))
    width = float((high - low).max() / bins)
    corners = low[:, None] + width * np.indices((bins, bins)).reshape(2, -1)
    boxes = shapely.box(*(corners - reach), *(corners + width + reach))
    tree = shapely.STRtree(shapely.linestrings(ends.reshape(-1, 2, 2)))
    owners, members = tree.query(boxes, predicate="intersects").astype(np.int64)
    order = np.lexsort((members, owners))
    starts = np.searchsorted(owners[order], np.arange(bins**2 + 1)).astype(np.int64)
    return Segments(ends, float(low[0]), float(low[1]), width, bins, starts, members[order])


@inline
def bin_of(segments: Segments, x: float, y: float) -> tuple[int, int]:
    """Its column and row. A point outside gets the nearest, and one that is lost the first."""
    i, j = (x - segments.left) / segments.width, (y - segments.bottom) / segments.width
    last = segments.bins - 1.0
    return int(min(i, last) if i > 0 else 0.0), int(min(j, last) if j > 0 else 0.0)


@inline
def ends_at(ends: Floats, segment: int) -> tuple[float, float, float, float]:
    """Its start, and the way from there to its end."""
    x, y = ends[segment, 0], ends[segment, 1]
    return x, y, ends[segment, 2] - x, ends[segment, 3] - y


@kernel
def first_crossing(segments: Segments, old: Floats, new: Floats) -> int:
    """The first of the points, (2, n), whose straight way crosses a segment; or else −1."""
    for k in range(old.shape[1]):
        x, y, dx, dy = old[0, k], old[1, k], new[0, k] - old[0, k], new[1, k] - old[1, k]
        (i, j), (to_i, to_j) = bin_of(segments, x, y), bin_of(segments, x + dx, y + dy)
        for column in range(min(i, to_i), max(i, to_i) + 1):
            first = column * segments.bins + min(j, to_j)
            last = first + abs(to_j - j)
            for member in range(segments.starts[first], segments.starts[last + 1]):
                a, b, da, db = ends_at(segments.ends, segments.members[member])
                a, b, turn = a - x, b - y, dx * db - dy * da
                of_point, of_segment = a * db - b * da, a * dy - b * dx
                if (of_point > 0) != (of_point > turn) and (of_segment > 0) != (of_segment > turn):
                    return k
    return -1

"""This module finds the segments of fences and pens (Shapely shapes), and the gaps between them."""

from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Floats

CLEARANCE = 0.5  # as a share of the fences' range: sheep hardly come nearer to a fence
DOG_MARGIN = 0.05  # and fenced dogs come no nearer than this share
_MAX_POINTS = 2000


def segment_ends(lines: Any) -> Floats:
    """Return the lines' segments as rows of x0, y0, x1, y1, without those of length 0."""
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    ends = np.hstack([points[:-1], points[1:]])[line[:-1] == line[1:]]
    return np.ascontiguousarray(ends[(ends[:, :2] != ends[:, 2:]).any(axis=1)])


def narrowest_gap(fences: Any, width: float, field: Any, start: Any) -> Any:
    """Return the line across the narrowest gap between fences that is under `width`, or None.

    A gap is a shortest line between two segments, if no fence is nearer to its middle. Only gaps in
    the part of `field` that is connected to `start` count.
    """
    whole = shapely.line_merge(fences)
    for slack in width / np.array([100, 30, 10]):  # a ragged fence has too many pairs of segments
        fences = whole.simplify(slack, preserve_topology=False)
        if shapely.get_num_coordinates(fences) <= _MAX_POINTS:
            break
    segments = shapely.linestrings(segment_ends(fences).reshape(-1, 2, 2))
    tree = shapely.STRtree(segments)
    first, second = tree.query(segments, predicate="dwithin", distance=width)
    gaps = shapely.shortest_line(segments[first[first < second]], segments[second[first < second]])
    gaps = gaps[((lengths := shapely.length(gaps)) > 4 * slack) & (lengths < width * (1 - 1e-9))]
    middles, lengths = shapely.centroid(gaps), shapely.length(gaps)
    _, to_fence = tree.query_nearest(middles, return_distance=True, all_matches=False)
    regions = shapely.get_parts(field.difference(fences.buffer(slack)))
    own = shapely.union_all(regions[shapely.intersects(regions, start)])
    gaps = gaps[(to_fence > 0.499 * lengths) & shapely.intersects(own, middles)]
    return gaps[shapely.length(gaps).argmin()] if len(gaps) else None

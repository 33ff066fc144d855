"""This module finds the segments of fences and pens (Shapely shapes)."""

from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Floats

CLEARANCE = 0.5  # as a share of the fences' range: sheep hardly come nearer to a fence
DOG_MARGIN = 0.05  # and fenced dogs come no nearer than this share


def segment_ends(lines: Any) -> Floats:
    """Return the lines' segments as rows of x0, y0, x1, y1, without those of length 0."""
    points, line = shapely.get_coordinates(shapely.get_parts(lines), return_index=True)
    ends = np.hstack([points[:-1], points[1:]])[line[:-1] == line[1:]]
    return np.ascontiguousarray(ends[(ends[:, :2] != ends[:, 2:]).any(axis=1)])

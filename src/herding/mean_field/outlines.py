"""Fences and a pen, Shapely's shapes, as the grid's cells see them."""

from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Flags, Floats
from herding.mean_field.grid import Grid


def fenced_links(grid: Grid, fences: Any) -> Flags:
    """Whether a fence lies between a cell's centre and the next on an axis: (axis, n − 1, n)."""
    shapely.prepare(fences)
    centres = grid.cells.T.reshape(grid.points, grid.points, 2)
    links = [np.stack([each[:-1], each[1:]], axis=2) for each in (centres, centres.swapaxes(0, 1))]
    are_fenced: Flags = shapely.intersects(fences, shapely.linestrings(np.array(links)))
    return are_fenced


def coverage(grid: Grid, pen: Any, fences: Any) -> Floats:
    """The share of each cell in the pen. One that a fence cuts is wholly on its centre's side."""
    shapely.prepare([pen, fences])
    half = grid.widths[:, None] / 2
    boxes = shapely.box(*(grid.cells - half), *(grid.cells + half))
    shares: Floats = shapely.intersects_xy(pen, *grid.cells).astype(float)
    are_cut = shapely.intersects(pen.boundary, boxes) & ~shapely.intersects(fences, boxes)
    shares[are_cut] = shapely.area(shapely.intersection(pen, boxes[are_cut])) / grid.widths.prod()
    return shares

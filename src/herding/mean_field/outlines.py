"""This module maps fences and a pen, which are Shapely shapes, onto the grid's cells."""

from typing import Any

import numpy as np
import shapely

from herding.machine.arrays import Flags, Floats
from herding.mean_field.grid import Grid


def fenced_links(grid: Grid, fences: Any) -> Flags:
    """Return whether a fence lies between a cell's centre and the next one's: (axis, n − 1, n)."""
    shapely.prepare(fences)
    centres = grid.cells.T.reshape(grid.points, grid.points, 2)
    links = [np.stack([each[:-1], each[1:]], axis=2) for each in (centres, centres.swapaxes(0, 1))]
    are_fenced: Flags = shapely.intersects(fences, shapely.linestrings(np.array(links)))
    return are_fenced


def coverage(grid: Grid, pen: Any, fences: Any) -> Floats:
    """Return the share of each spatial cell that lies in the pen, (n²,).

    A cell that a fence cuts counts as wholly on the side of its centre.
    """
    shapely.prepare([pen, fences])
    half = grid.widths[:, None] / 2
    boxes = shapely.box(*(grid.cells - half), *(grid.cells + half))
    shares: Floats = shapely.intersects_xy(pen, *grid.cells).astype(float)
    are_cut = shapely.intersects(pen.boundary, boxes) & ~shapely.intersects(fences, boxes)
    shares[are_cut] = shapely.area(shapely.intersection(pen, boxes[are_cut])) / grid.widths.prod()
    return shares

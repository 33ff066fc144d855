"""A smooth function of the place from its values on a raster: the cubic B-spline."""

from typing import NamedTuple

import numpy as np

from herding.compiled.jit import inline
from herding.compiled.lanes import WIDTH, Lanes, broadcast, load, load_columns, store
from herding.compiled.stack import stack_scratch
from herding.compiled.unchecked import get_unchecked, set_unchecked
from herding.machine.arrays import Floats
from herding.model.slots import CHUNK

_RIM = 3  # copies of the outermost nodes on each side, so that a point's 4 by 4 nodes all exist
_PATCH = 16  # those nodes
# The parts of the scratch array: each point's place in its cell along x and along y, and its patch.
_ALONG_X, _ALONG_Y, _PATCHES = 0, CHUNK, 2 * CHUNK
_SCRATCH = _PATCHES + _PATCH * CHUNK + WIDTH


class Spline(NamedTuple):
    """The nodes of a raster. Beyond it the function is that of its rim."""

    nodes: Floats  # (x, y)
    left: float  # the first node's x
    bottom: float
    spacing: float


NO_SPLINE = Spline(np.empty((0, 0)), 0.0, 0.0, 1.0)


def spline_of(values: Floats, left: float, bottom: float, spacing: float) -> Spline:
    """Return the spline of a raster's values, (x, y), whose first node is at (left, bottom)."""
    nodes = np.pad(values, [(_RIM, _RIM), (_RIM, _RIM + WIDTH)], "edge")  # lanes read further
    return Spline(nodes, *map(float, (left - _RIM * spacing, bottom - _RIM * spacing, spacing)))


@inline
def add_spline(spline: Spline, x: Floats, first: int, count: int, slot: Floats) -> None:
    """Add a spline and its gradient to a slot, for `count` of the points x from `first` on."""
    scratch, scale = stack_scratch(_SCRATCH), 1 / spline.spacing
    for i in range((count + WIDTH - 1) & -WIDTH):  # the spare lanes repeat the last point
        k = first + (i if i < count else count - 1)
        _copy_patch(spline, get_unchecked(x, k), get_unchecked(x, x.shape[1] + k), scratch, i)
    for i in range(0, count, WIDTH):
        in_x, by_x = _weights(load(scratch, _ALONG_X + i))
        in_y, by_y = _weights(load(scratch, _ALONG_Y + i))
        value = slope_x = slope_y = broadcast(0)
        for a in range(4):
            p, q = load_columns(scratch, _PATCHES + _PATCH * i + 4 * a, _PATCH)
            r, s = load_columns(scratch, _PATCHES + _PATCH * i + 4 * a + 2, _PATCH)
            along = in_y[0] * p + in_y[1] * q + in_y[2] * r + in_y[3] * s
            value, slope_x = value + in_x[a] * along, slope_x + by_x[a] * along
            slope_y += in_x[a] * (by_y[0] * p + by_y[1] * q + by_y[2] * r + by_y[3] * s)
        store(slot, i, load(slot, i) + value)
        store(slot, CHUNK + i, load(slot, CHUNK + i) + scale * slope_x)
        store(slot, 2 * CHUNK + i, load(slot, 2 * CHUNK + i) + scale * slope_y)


@inline
def _copy_patch(spline: Spline, x: float, y: float, scratch: Floats, i: int) -> None:
    """Write to the scratch array where point i lies in its cell, and the nodes round that cell."""
    (columns, rows), scale = spline.nodes.shape, 1 / spline.spacing
    column, along_x = _cell((x - spline.left) * scale, columns)
    row, along_y = _cell((y - spline.bottom) * scale, rows - WIDTH)
    set_unchecked(scratch, _ALONG_X + i, along_x)
    set_unchecked(scratch, _ALONG_Y + i, along_y)
    for a in range(4):  # the next store overwrites the lanes after the fourth
        nodes = load(spline.nodes, (column - 1 + a) * rows + row - 1)
        store(scratch, _PATCHES + _PATCH * i + 4 * a, nodes)


@inline
def _cell(place: float, nodes: int) -> tuple[int, float]:
    """Return the node before a place, which is given in spacings, and how far past it that is."""
    place = place if place > 1 else 1.0  # NaN too
    place = place if place < nodes - 3 else nodes - 3.0
    return int(place), place - int(place)


@inline
def _weights(t: Lanes) -> tuple[tuple[Lanes, ...], tuple[Lanes, ...]]:
    """Return the weights of four nodes at t past the second, and their derivatives in t."""
    s = 1 - t
    ss, tt = s * s, t * t
    weights = ss * s / 6, 2 / 3 - tt * (1 - t / 2), 2 / 3 - ss * (1 - s / 2), tt * t / 6
    return weights, (-ss / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), tt / 2)

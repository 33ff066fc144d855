"""How far a sheep must walk to a pen: the straight distance, plus the detour round the fences.

The straight distance is exact. The detour is the difference of two fast marches over a raster, with
the fences and without, so most of the raster's error cancels. A cubic B-spline makes it smooth.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding._compiled.arrays import stack_scratch
from herding._compiled.callbacks import Callbacks, compiled
from herding._compiled.jit import inline
from herding._compiled.lanes import (
    WIDTH,
    Lanes,
    broadcast,
    load,
    load_columns,
    load_part,
    store,
    where,
)
from herding.errors import HerdingError, roughly
from herding.model.fences import ends_at, segment_ends
from herding.model.field import CHUNK, entry_of, set_entry, values_at
from herding.model.potentials import CLEARANCE
from herding.utils.arrays import Flags, Floats

_RIM = 3  # copies of the outermost nodes on each side, so that a point's 4 by 4 nodes all exist
_PATCH = 16  # those nodes
# The parts of the scratch array: each point's place in its cell along x and along y, and its patch.
_ALONG_X, _ALONG_Y, _PATCHES = 0, CHUNK, 2 * CHUNK
_SCRATCH = _PATCHES + _PATCH * CHUNK + WIDTH

_FEWEST_NODES, _MAX_NODES = 400, 2500  # along the side of a square raster
_NODES_IN_RANGE = 3  # so that the spline does not reach across a fence to where sheep go
# A march knows only speeds. In the pen it is swift, and a fence holds it up for longer than any way
# takes. Larger contrasts would drown its quadratic equations in round-off.
_SWIFT, _DELAY = 1e5, 1e5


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
        _copy_patch(spline, x.flat[k], x.flat[x.shape[1] + k], scratch, i)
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
    columns, rows = spline.nodes.shape
    scale = 1 / spline.spacing
    column, along_x = _cell((x - spline.left) * scale, columns)
    row, along_y = _cell((y - spline.bottom) * scale, rows - WIDTH)
    scratch.flat[_ALONG_X + i] = along_x
    scratch.flat[_ALONG_Y + i] = along_y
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


class WalkingDistance:
    """The walking distance to a pen, which is 0 in the pen.

    The pen is all within `radius` of a polygon with these `edges`, (edge, 4). A disc's polygon is
    its centre, as one edge of no length.
    """

    def __init__(
        self,
        edges: Floats,
        radius: float = 0.0,
        detours: Spline = NO_SPLINE,
        are_connected: Spline | None = None,
    ) -> None:
        """Make the distance. `are_connected` is not 0 at the nodes that have a way to the pen."""
        self.edges, self.radius = edges, float(radius)
        self._detours, self._are_connected = detours, are_connected
        self.fills = Callbacks([self._fill])

    def __call__(self, at: Floats) -> Floats:
        """Return the distance from each of the points, (2, n)."""
        return values_at(self.fills, at)[0]

    def leads_from(self, at: Floats) -> Flags:
        """Return for each of the points, (2, n), whether a way leads from it to the pen."""
        if self._are_connected is None:
            return np.ones(at.shape[1], bool)
        flags, left, bottom, spacing = self._are_connected
        nodes = np.rint((at.T - [left, bottom]) / spacing).clip(0, np.subtract(flags.shape, 1))
        return flags[*nodes.astype(int).T] != 0

    @compiled
    def _fill(self, x: Floats, first: int, count: int, time: float, slot: Floats) -> None:
        _fill_straight(self.edges, self.radius, x, first, count, slot)
        if self._detours.nodes.size:
            add_spline(self._detours, x, first, count, slot)


def distance_to_pen(
    pen: Any, radius: float, fences: Any, reach: float, start: Any
) -> WalkingDistance:
    """Return the walking distance to all within `radius` of a `pen`, round some `fences`.

    Those are Shapely's polygon or point and its lines, and `start` is its box round the crowd. The
    fences have the range `reach`.
    """
    bounds = shapely.total_bounds([pen, pen.buffer(radius), fences, start])
    return _walk_within(tuple(bounds.tolist()), pen, radius, fences, reach)


@lru_cache(maxsize=4)  # an optimiser or a study asks for the same again and again
def _walk_within(
    bounds: tuple[float, ...], pen: Any, radius: float, fences: Any, reach: float
) -> WalkingDistance:
    """Do `distance_to_pen` for a scene with these `bounds`."""
    plain = WalkingDistance(
        segment_ends(pen.boundary) if pen.area else np.tile(pen.coords, 2), radius
    )
    if fences.is_empty:
        return plain
    from scipy import ndimage, spatial  # slow to import

    x, y, spacing = _raster(np.array(bounds), reach)
    # Shapely's buffer would take gigabytes for a ragged fence.
    posts = spatial.KDTree(shapely.get_coordinates(fences.segmentize(spacing / 2)))
    are_free = np.isinf(
        posts.query(np.stack([x, y], axis=2), distance_upper_bound=CLEARANCE * reach)[0]
    )
    # A pen that is smaller than the spacing still has its nearest node.
    are_penned = plain(np.array([x.ravel(), y.ravel()])).reshape(x.shape) < 0.71 * spacing
    speeds = np.where(are_free, 1, reach / spacing / 4 / _DELAY)

    def marches(order: int) -> tuple[Floats, Floats]:
        with_fences = _march(are_penned & are_free, speeds, order)
        return with_fences, _march(are_penned, np.ones(x.shape), order)

    try:
        round_fences, straight = marches(order=2)
    except RuntimeError:  # where the speed jumps, the second order may have no solution
        round_fences, straight = marches(order=1)
    are_reached = are_free & (round_fences < _DELAY)

    def extended(values: Any, are_known: Flags) -> Any:
        """Return the values, with that of the nearest known node at every other node."""
        nearest = ndimage.distance_transform_edt(
            ~are_known, return_distances=False, return_indices=True
        )
        return values[*nearest] if are_known.any() else np.zeros_like(values)

    lengths = extended(spacing * np.maximum(round_fences - straight, 0), are_reached)
    rasters = lengths, extended(are_reached, are_free)
    splines = (spline_of(each, x[0, 0], y[0, 0], spacing) for each in rasters)
    return WalkingDistance(plain.edges, radius, *splines)


def _raster(bounds: Floats, reach: float) -> tuple[Floats, Floats, float]:
    """Return the x and y of the nodes of a raster round the `bounds`, and their spacing."""
    low, high = bounds.reshape(2, 2)
    margin = (high - low).max() / 4 + 2 * reach
    sides = high - low + 2 * margin
    side = math.sqrt(sides.prod())
    spacing = min(side / _FEWEST_NODES, reach / _NODES_IN_RANGE)
    if side / spacing > _MAX_NODES:
        raise HerdingError(
            f"The crowd, the fences and the pen span {roughly((high - low).max())}, too many times "
            f"terrain.fence_range ({reach:g}) to find the way to the pen. Raise the range to "
            f"{roughly(1.1 * _NODES_IN_RANGE * side / _MAX_NODES)}, or leave out distant fences."
        )
    nodes = np.indices(np.ceil(sides / spacing + 1).astype(int).tolist())
    x, y = (low - margin)[:, None, None] + spacing * nodes
    return x, y, spacing


def _march(are_penned: Flags, speeds: Floats, order: int) -> Floats:
    """Return each node's distance to the pen, in spacings, by fast marching.

    A march has one source, from which it crosses that part of the pen at once.
    """
    import eikonalfm
    from scipy import ndimage

    parts, count = ndimage.label(are_penned)
    distances = np.full(speeds.shape, np.inf)
    for part in range(1, count + 1):
        is_this_part = parts == part
        source = np.unravel_index(is_this_part.argmax(), parts.shape)
        from_part = eikonalfm.fast_marching(
            np.where(is_this_part, _SWIFT, speeds), source, (1, 1), order
        )
        distances = np.minimum(distances, from_part)
    return distances


@inline
def _fill_straight(
    edges: Floats, radius: float, x: Floats, first: int, count: int, slot: Floats
) -> None:
    """Fill a slot with the straight distance to a polygon less the `radius`, or with 0 within."""
    for i in range(0, count, WIDTH):
        at_x = load_part(x, first + i, 0, count - i)
        at_y = load_part(x, x.shape[1] + first + i, 0, count - i)
        least, side, away_x = broadcast(math.inf), broadcast(1), broadcast(0)
        away_y = away_x
        for edge in range(len(edges)):
            start_x, start_y, dx, dy = ends_at(edges, edge)
            off_x, off_y = at_x - start_x, at_y - start_y
            # A ray from a point inside crosses an odd number of edges, which leaves `side` at −1.
            end_y = edges.flat[4 * edge + 3]
            crossing = where(at_y < start_y, -1, 1) * where(at_y < end_y, -1, 1)
            side = where((off_y * dx - off_x * dy) * dy > 0, crossing * side, side)
            share = (off_x * dx + off_y * dy) * (1 / (dx * dx + dy * dy))
            share = where(share > 0, where(share < 1, share, 1), 0)
            off_x, off_y = off_x - share * dx, off_y - share * dy
            square = off_x * off_x + off_y * off_y
            away_x = where(square < least, off_x, away_x)
            away_y = where(square < least, off_y, away_y)
            least = where(square < least, square, least)
        store(slot, i, where(side > 0, least, 0))
        store(slot, CHUNK + i, away_x)
        store(slot, 2 * CHUNK + i, away_y)
    for i in range(count):
        squared, by_x, by_y = entry_of(slot, i)
        distance = math.sqrt(squared)
        if distance <= radius:
            set_entry(slot, i, 0.0, 0.0, 0.0)
        else:
            set_entry(slot, i, distance - radius, by_x * (1 / distance), by_y * (1 / distance))

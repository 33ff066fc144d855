"""How far a sheep must walk to a pen: the straight distance, plus the detour round the fences.

The straight distance is exact. The detour is the difference of two fast marches over a raster, with
the fences and without, so most of the raster's error cancels. A cubic B-spline makes it smooth.
"""

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import shapely

from herding.compiled.jit import inline, kernel
from herding.compiled.unchecked import get_unchecked
from herding.failure import HerdingError, roughly
from herding.machine.arrays import Flags, Floats
from herding.model.outlines import CLEARANCE, ends_of
from herding.model.segments import ends_at

_FEWEST_NODES, _MOST_NODES = 400, 2500  # along the side of a square raster
_NODES_IN_RANGE = 3  # so that the spline does not reach across a fence to where sheep go
# A march knows only speeds. In the pen it is swift, and a fence holds it up for longer than any way
# takes. Larger contrasts would drown its quadratic equations in round-off.
_SWIFT, _DELAY = 1e5, 1e5


class Detours(NamedTuple):
    lengths: Floats  # at the nodes, (x, y)
    left: float  # of the first node
    bottom: float
    spacing: float


class Walk(NamedTuple):
    edges: Floats  # the pen's, (edge, 4)
    detours: Detours
    are_connected: Flags  # at the nodes: whether a way leads to the pen

    def __call__(self, at: Floats) -> tuple[Floats, Floats]:
        """The distance from the points (2, n), and its gradient."""
        sums = self.straight(at)
        if self.detours.lengths.size:
            _add_spline(self.detours, at, sums)
        return sums[0], sums[1:]

    def straight(self, at: Floats) -> Floats:
        """The straight distance, which is 0 in the pen, and below it its gradient: (3, n)."""
        _find_nearest(self.edges, at, sums := np.zeros((3, at.shape[1])))
        return sums

    def leads_from(self, at: Floats) -> Flags:
        lengths, left, bottom, spacing = self.detours
        if not lengths.size:
            return np.ones(at.shape[1], bool)
        nodes = np.rint((at.T - [left, bottom]) / spacing).clip(0, np.subtract(lengths.shape, 1))
        are_connected: Flags = self.are_connected[*nodes.astype(int).T]
        return are_connected


@lru_cache(maxsize=2)  # an optimiser asks for the same again and again
def walk_to(pen: Any, fences: Any, reach: float, start: Any) -> Walk:
    """Shapely's polygon, lines, and box round the crowd. `reach` is the fences' range."""
    plain = Walk(ends_of(pen.boundary), Detours(np.empty((0, 0)), 0, 0, 1), np.empty((0, 0), bool))
    if fences.is_empty:
        return plain
    from scipy import ndimage, spatial  # slow to import

    x, y, spacing = _raster(shapely.total_bounds([pen, fences, start]), reach)
    # Shapely's buffer would take gigabytes for a ragged fence.
    posts = spatial.KDTree(shapely.get_coordinates(fences.segmentize(spacing / 2)))
    are_free = np.isinf(
        posts.query(np.stack([x, y], axis=2), distance_upper_bound=CLEARANCE * reach)[0]
    )
    # A pen that is smaller than the spacing still has its nearest node.
    are_penned = (
        plain.straight(np.array([x.ravel(), y.ravel()]))[0].reshape(x.shape) < 0.71 * spacing
    )
    speeds = np.where(are_free, 1, reach / spacing / 4 / _DELAY)

    def marches(order: int) -> tuple[Floats, Floats]:
        with_fences = _march(are_penned & are_free, speeds, order)
        return with_fences, _march(are_penned, np.ones(x.shape), order)

    try:
        round_fences, straight = marches(order=2)
    except RuntimeError:  # where the speed jumps, the second order may have no solution
        round_fences, straight = marches(order=1)
    are_reached = are_free & (round_fences < _DELAY)

    def spread(values: Any, are_known: Flags) -> Any:
        nearest = ndimage.distance_transform_edt(~are_known, None, False, True)
        return values[*nearest] if are_known.any() else np.zeros_like(values)

    lengths = spread(spacing * np.maximum(round_fences - straight, 0), are_reached)
    detours = Detours(lengths, float(x[0, 0]), float(y[0, 0]), spacing)
    return Walk(plain.edges, detours, spread(are_reached, are_free))


def _raster(bounds: Floats, reach: float) -> tuple[Floats, Floats, float]:
    """The nodes' x and y, and their spacing."""
    low, high = bounds.reshape(2, 2)
    margin = (high - low).max() / 4 + 2 * reach
    sides = high - low + 2 * margin
    side = math.sqrt(sides.prod())
    spacing = min(side / _FEWEST_NODES, reach / _NODES_IN_RANGE)
    if side / spacing > _MOST_NODES:
        raise HerdingError(
            f"The crowd, the fences and the pen span {roughly((high - low).max())}, too many times "
            f"terrain.fence_range ({reach:g}) to find the way to the pen. Raise the range to "
            f"{roughly(1.1 * _NODES_IN_RANGE * side / _MOST_NODES)}, or leave out distant fences."
        )
    nodes = np.indices(np.ceil(sides / spacing + 1).astype(int).tolist())
    x, y = (low - margin)[:, None, None] + spacing * nodes
    return x, y, spacing


def _march(are_penned: Flags, speeds: Floats, order: int) -> Floats:
    """The distance in spacings. A march has one source, from which it crosses the pen at once."""
    import eikonalfm
    from scipy import ndimage

    parts, count = ndimage.label(are_penned)
    distances = np.full(speeds.shape, np.inf)
    for part in range(1, count + 1):
        source = np.unravel_index((are_own := parts == part).argmax(), parts.shape)
        own = eikonalfm.fast_marching(np.where(are_own, _SWIFT, speeds), source, (1, 1), order)
        distances = np.minimum(distances, own)
    return distances


@kernel
def _find_nearest(edges: Floats, at: Floats, sums: Floats) -> None:
    for k in range(at.shape[1]):
        least, away_x, away_y, is_inside = math.inf, 0.0, 0.0, False
        for edge in range(len(edges)):
            x, y, dx, dy = ends_at(edges, edge)
            x, y = at[0, k] - x, at[1, k] - y
            # A ray from a point inside crosses an odd number of edges.
            is_level = (at[1, k] < edges[edge, 1]) != (at[1, k] < edges[edge, 3])
            is_inside ^= is_level & ((x * dy < y * dx) == (dy > 0))
            share = min(max((x * dx + y * dy) / (dx * dx + dy * dy), 0.0), 1.0)
            x, y = x - share * dx, y - share * dy
            if x * x + y * y < least:
                least, away_x, away_y = x * x + y * y, x, y
        if least and not is_inside:
            distance = math.sqrt(least)
            sums[0, k], sums[1, k], sums[2, k] = distance, away_x / distance, away_y / distance


@kernel
def _add_spline(detours: Detours, at: Floats, sums: Floats) -> None:
    """With its gradient. Beyond the raster it keeps the values of the rim."""
    (columns, rows), spacing = detours.lengths.shape, detours.spacing
    for k in range(at.shape[1]):
        i, in_x, by_x = _weights((at[0, k] - detours.left) / spacing, columns)
        j, in_y, by_y = _weights((at[1, k] - detours.bottom) / spacing, rows)
        value = slope_x = slope_y = 0.0
        for a in range(4):
            along = by_along = 0.0
            for b in range(4):
                node = get_unchecked(
                    detours.lengths, _within(i + a, columns) * rows + _within(j + b, rows)
                )
                along, by_along = along + in_y[b] * node, by_along + by_y[b] * node
            value, slope_x = value + in_x[a] * along, slope_x + by_x[a] * along
            slope_y += in_x[a] * by_along
        sums[0, k] += value
        sums[1, k] += slope_x / spacing
        sums[2, k] += slope_y / spacing


@inline
def _weights(place: float, nodes: int) -> tuple[int, tuple[float, ...], tuple[float, ...]]:
    """The first of the four nodes that count, their weights, and the weights' derivatives."""
    place = min(place, nodes + 2.0) if place > -2 else -2.0
    node = int(place + 2) - 2
    t, s = place - node, 1 - (place - node)
    weights = s**3 / 6, 2 / 3 - t * t * (1 - t / 2), 2 / 3 - s * s * (1 - s / 2), t**3 / 6
    return node - 1, weights, (-s * s / 2, t * (1.5 * t - 2), s * (2 - 1.5 * s), t * t / 2)


@inline
def _within(node: int, nodes: int) -> int:
    return min(max(node, 0), nodes - 1)

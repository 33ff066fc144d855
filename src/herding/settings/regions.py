"""The regions in which a crowd starts and which a pen covers: boxes, discs and polygons.

Longitudes and latitudes become metres east and north, on the plane that touches the earth.
"""

import math
from collections.abc import Mapping
from functools import lru_cache, partial
from itertools import combinations, product
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from herding.settings.base import Box, NonNegative, Point, Positive, Settings
from herding.utils.arrays import Flags, Floats, Integers

MAX_COORDINATE = 1e15  # beyond this, products of lengths lose all their digits
_DISC_EXAMPLE = "{centre: [0, 0], radius: 20}"
_QUARTER_SEGMENTS = 64  # of the polygon that stands for a disc, whose area is then 0.01 % short

MAX_MAP_RADIUS = 250e3  # metres from the centre, where the plane shortens no distance by 0.1 %

Origin = tuple[float, float]  # longitude and latitude, in degrees on WGS 84


def depth_of(value: Any) -> int:
    """Return how deeply lists are nested in `value`, following the first item of each."""
    is_list = hasattr(value, "__getitem__") and not isinstance(value, str | Mapping | np.generic)
    return 1 + (depth_of(value[0]) if len(value) else 0) if is_list else 0


def _as_points(value: Any) -> Any:
    """Return `value` if it is a list of lists, as points are, or else raise `ValueError`."""
    if depth_of(value) != 2:
        raise ValueError("should be a list of points, like [[0, 0], [10, 0], [10, 10]]")
    return value


def _check_line(points: tuple[Point, ...]) -> tuple[Point, ...]:
    """Return a line's points. Raise `ValueError` if all coincide or one is too far out."""
    if len(set(points)) < 2:
        raise ValueError("should have at least two different points")
    if np.abs(points).max() > MAX_COORDINATE:
        raise ValueError(f"should lie within {MAX_COORDINATE:g} of the origin")
    return points


def _check_polygon(setting: str, points: tuple[Point, ...]) -> tuple[Point, ...]:
    """Return a `setting`'s corners. Raise `ValueError` unless they form a valid polygon."""
    if len(set(points)) < 3 or not shapely.MultiPoint(_check_line(points)).convex_hull.area:
        raise ValueError("should have at least three corners that are not in one line")
    polygon = shapely.Polygon(points)
    if not polygon.is_valid:
        raise ValueError(
            f"{setting} crosses itself{invalid_place_text(polygon)}. "
            "Give its corners in their order round it."
        )
    return points


def invalid_place_text(polygon: Any) -> str:
    """Return " at (x, y)" for the place where Shapely finds a shape invalid, or "" if none."""
    _, _, place = shapely.is_valid_reason(polygon).partition("[")
    if not place:
        return ""
    x, y = map(float, place.strip("]").split()[:2])
    return f" at ({x:.10g}, {y:.10g})"


Corners = Annotated[tuple[Point, ...], BeforeValidator(_as_points)]
Line = Annotated[Corners, AfterValidator(_check_line)]


class Disc(Settings):
    """A round region."""

    centre: Point = (0.0, 0.0)
    radius: Annotated[Positive, Field(le=MAX_COORDINATE)]

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if not self.radius > 1e-12 * max(map(abs, self.centre)):
            raise ValueError("should have a radius of over 1e-12 times its centre's coordinates")
        return self


class Ring(Disc):
    """A round region that may have a round hole in its middle."""

    inner_radius: NonNegative = 0.0

    @model_validator(mode="after")
    def _has_width(self) -> Self:
        if self.inner_radius >= self.radius:
            raise ValueError("should have an inner_radius that is less than its radius")
        return self


# Two pairs are a box, and more are a polygon.
Region = tuple[tuple[float, float], ...] | Disc | tuple[Ring, ...]
_BOX, _CORNERS = TypeAdapter[Any](Box), TypeAdapter[Any](Corners)
_RINGS = TypeAdapter[Any](tuple[Ring, ...])


def _check_apart(discs: tuple[Ring, ...]) -> tuple[Ring, ...]:
    """Return some discs. Raise `ValueError` if two of them overlap."""
    for first, second in combinations(discs, 2):
        if math.dist(first.centre, second.centre) < first.radius + second.radius:
            raise ValueError(
                f"crowd.region has discs that overlap, round {list(first.centre)} and "
                f"{list(second.centre)}. Move them apart, or give a polygon."
            )
    return discs


def _as_region(given: Any, *, setting: str, disc: type[Disc], is_start: bool) -> Any:
    """Return a `setting` checked as the kind of region that it looks like."""
    if isinstance(given, Mapping | Disc):
        return disc.model_validate(dict(given))
    if is_start and depth_of(given) == 1 and len(given) and isinstance(given[0], Mapping | Disc):
        return _check_apart(_RINGS.validate_python(given))
    if depth_of(given) != 2:
        box = "[[low x, high x], [low y, high y]], " if is_start else ""
        raise ValueError(
            f"should be {box}a list of points, like [[0, 0], [10, 0], [10, 10]], or a disc, like "
            f"{_DISC_EXAMPLE}"
        )
    if is_start and len(given) <= 2:
        return _BOX.validate_python(given)
    return _check_polygon(setting, _CORNERS.validate_python(given))


StartRegion = Annotated[
    tuple[Point, ...] | Ring | tuple[Ring, ...],
    BeforeValidator(partial(_as_region, setting="crowd.region", disc=Ring, is_start=True)),
]
PenRegion = Annotated[
    tuple[Point, ...] | Disc,
    BeforeValidator(partial(_as_region, setting="cost.pen.region", disc=Disc, is_start=False)),
]


class Moments(NamedTuple):
    """The mean of a crowd's positions, (2,), and their variance, summed over x and y."""

    mean: Floats
    variance: float

    @property
    def width(self) -> float:
        """The side of a uniformly filled square with the same variance."""
        return math.sqrt(6 * self.variance)


def is_box(region: Region) -> bool:
    """Return whether a region is given as its ranges of x and y."""
    return not isinstance(region, Disc) and len(region) == 2 and not _discs_of(region)


def bounds_of(region: Region) -> Floats:
    """Return a region's ranges of x and of y, (2, 2)."""
    if is_box(region):
        return np.array(region)
    ends = [
        np.add(disc.centre, side * disc.radius) for disc in _discs_of(region) for side in (-1, 1)
    ]
    return np.sort(ends or np.array(region), axis=0)[[0, -1]].T


def shape_of(region: Region) -> Any:
    """Return a region for Shapely. A box without an area is a line or a point."""
    if discs := _discs_of(region):
        shapes = list(map(_shape_of_disc, discs))
        return shapely.union_all(shapes) if len(shapes) > 1 else shapes[0]
    if is_box(region):
        return shapely.MultiPoint(list(product(*bounds_of(region)))).convex_hull
    return shapely.Polygon(region)


def moments_of(region: Region) -> Moments:
    """Return the exact moments of a crowd that is uniform on a region."""
    if is_box(region):
        ranges = bounds_of(region)
        return Moments(ranges.mean(axis=1), float((np.diff(ranges) ** 2).sum() / 12))
    if discs := _discs_of(region):
        centres, holes, radii, weights = _measures_of(discs)
        within = (radii**2 + holes**2) / 2
    else:
        corners, weights = _triangles(region)
        centres = corners.mean(axis=1)
        within = ((corners - centres[:, None]) ** 2).sum(axis=(1, 2)) / 12
    mean = weights @ centres
    return Moments(mean, float(weights @ (within + ((centres - mean) ** 2).sum(axis=1))))


def placed(region: Region, shares: Floats) -> Floats:
    """Return points of the unit square, (2, n), mapped to a region so that equal areas stay equal.

    Uniform points stay uniform, and evenly spread ones stay evenly spread.
    """
    first, second = shares
    if discs := _discs_of(region):
        centres, holes, radii, weights = _measures_of(discs)
        part, within = _split(first, weights)
        angles = 2 * np.pi * second
        distances = np.sqrt(holes[part] ** 2 + within * (radii**2 - holes**2)[part])
        return centres[part].T + distances * [np.cos(angles), np.sin(angles)]
    if is_box(region):
        low, high = np.array(region).T[..., None]
        return low + (high - low) * shares
    corners, weights = _triangles(region)
    part, within = _split(first, weights)
    a, b, c = corners[part].transpose(1, 2, 0)
    return a + np.sqrt(within) * (b - a + second * (c - b))


def _split(shares: Floats, weights: Floats) -> tuple[Integers, Floats]:
    """Return in which of the parts with these `weights` each share falls, and how far into it."""
    starts = weights.cumsum() - weights
    part = starts.searchsorted(shares, "right") - 1
    return part, (shares - starts[part]) / weights[part]


def _discs_of(region: Region) -> list[Disc]:
    """Return the discs that a region consists of, which are none for a box or a polygon."""
    parts = [region] if isinstance(region, Disc) else region
    return [part for part in parts if isinstance(part, Disc)]


def _measures_of(discs: list[Disc]) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the discs' centres, (disc, 2), inner and outer radii, and shares of the area."""
    holes, radii = np.transpose([(_hole_of(disc), disc.radius) for disc in discs])
    areas = radii**2 - holes**2
    return np.array([disc.centre for disc in discs]), holes, radii, areas / areas.sum()


def _shape_of_disc(disc: Disc) -> Any:
    circle = partial(shapely.Point(disc.centre).buffer, quad_segs=_QUARTER_SEGMENTS)
    return circle(disc.radius).difference(circle(_hole_of(disc)))


def _hole_of(disc: Disc) -> float:
    return disc.inner_radius if isinstance(disc, Ring) else 0.0


def _triangles(polygon: Region) -> tuple[Floats, Floats]:
    """Return triangles that tile a polygon, (triangle, corner, axis), and their shares of it."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape_of(polygon)))
    areas = shapely.area(triangles)
    corners = shapely.get_coordinates(triangles[areas > 0]).reshape(-1, 4, 2)[:, :3]
    return corners, areas[areas > 0] / areas.sum()


def centre_of(degrees: Floats) -> Origin:
    """Return the longitude and latitude of the mean direction to the places `degrees`, (2, n)."""
    longitudes, latitudes = np.radians(degrees)
    across = np.mean(np.cos(latitudes) * np.exp(1j * longitudes))
    latitude = np.arctan2(np.sin(latitudes).mean(), abs(across))
    return float(np.angle(across, deg=True)), float(np.degrees(latitude))


def projected(degrees: Floats, origin: Origin) -> Floats:
    """Return longitudes and latitudes, (2, n), as metres; infinite on the earth's far side."""
    return np.array(_map_at(origin)(*degrees))


def unprojected(metres: Floats, origin: Origin) -> Floats:
    """Return metres east and north of the `origin`, (2, n), as longitudes and latitudes."""
    return np.array(_map_at(origin)(*metres, inverse=True))


def can_be_degrees(points: Floats) -> Flags:
    """Return which `points`, (2, n), can be degrees, having |x| ≤ 360 and |y| ≤ 90."""
    return (abs(points[0]) <= 360) & (abs(points[1]) <= 90)


def is_in_degrees(shape: Any, origin: Origin | None) -> bool:
    """Return whether a Shapely shape, read as degrees, lies within `MAX_MAP_RADIUS` of the origin.

    Lengths rarely pass that test: they would have to be within about 2 of the origin's two numbers.
    """
    points = shapely.get_coordinates(shape).T
    if origin is None or not points.size or not can_be_degrees(points).all():
        return False
    return bool(np.hypot(*projected(points, origin)).max() <= MAX_MAP_RADIUS)


def in_metres(shape: Any, origin: Origin | None) -> Any:
    """Return a Shapely shape projected to metres if it is in degrees, or else unchanged."""
    if origin and is_in_degrees(shape, origin):
        return shapely.transform(shape, lambda degrees: projected(degrees.T, origin).T)
    return shape


@lru_cache(maxsize=4)
def _map_at(origin: Origin) -> Any:
    from pyproj import Proj  # slow to import

    return Proj(proj="ortho", lon_0=origin[0], lat_0=origin[1], ellps="WGS84")

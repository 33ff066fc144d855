"""The regions in which a crowd starts, and which a pen covers: boxes, discs and polygons."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, Field, TypeAdapter, model_validator

from herding.experiment.settings import Box, NonNegative, Point, Positive, Settings
from herding.machine.arrays import Floats

MAX_COORDINATE = 1e15  # beyond this, products of lengths lose all their digits
_DISC_EXAMPLE = "{centre: [0, 0], radius: 20}"
_QUARTER_SEGMENTS = 64  # of the polygon that stands for a disc, whose area is then 0.01 % short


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
    if not (polygon := shapely.Polygon(points)).is_valid:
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


Region = tuple[tuple[float, float], ...] | Disc  # two pairs are a box, and more are a polygon
_BOX, _CORNERS = TypeAdapter[Any](Box), TypeAdapter[Any](Corners)


def _as_region(setting: str, disc: type[Disc], takes_box: bool, given: Any) -> Any:
    """Return a `setting` checked as the kind of region that it looks like."""
    if isinstance(given, Mapping | Disc):
        return disc.model_validate(dict(given))
    if depth_of(given) != 2:
        box = "[[low x, high x], [low y, high y]], " * takes_box
        raise ValueError(
            f"should be {box}a list of points, like [[0, 0], [10, 0], [10, 10]], or a disc, like "
            f"{_DISC_EXAMPLE}"
        )
    if takes_box and len(given) <= 2:
        return _BOX.validate_python(given)
    return _check_polygon(setting, _CORNERS.validate_python(given))


StartRegion = Annotated[
    tuple[Point, ...] | Ring, BeforeValidator(partial(_as_region, "crowd.region", Ring, True))
]
PenRegion = Annotated[
    tuple[Point, ...] | Disc, BeforeValidator(partial(_as_region, "cost.pen.region", Disc, False))
]


class Moments(NamedTuple):
    """The mean of a crowd's positions, (2,), and their variance, summed over x and y."""

    mean: Floats
    variance: float


def is_box(region: Region) -> bool:
    """Return whether a region is given as its ranges of x and y."""
    return not isinstance(region, Disc) and len(region) == 2


def bounds_of(region: Region) -> Floats:
    """Return a region's ranges of x and of y, (2, 2)."""
    if isinstance(region, Disc):
        return np.add.outer(region.centre, [-region.radius, region.radius])
    return np.array(region) if is_box(region) else np.sort(region, axis=0)[[0, -1]].T


def shape_of(region: Region) -> Any:
    """Return a region for Shapely. A box without an area is a line or a point."""
    if isinstance(region, Disc):
        disc = partial(shapely.Point(region.centre).buffer, quad_segs=_QUARTER_SEGMENTS)
        return disc(region.radius).difference(disc(_hole_of(region)))
    if is_box(region):
        return shapely.MultiPoint([(x, y) for x in region[0] for y in region[1]]).convex_hull
    return shapely.Polygon(region)


def moments_of(region: Region) -> Moments:
    """Return the exact moments of a crowd that is uniform on a region."""
    if isinstance(region, Disc):
        return Moments(np.array(region.centre), (region.radius**2 + _hole_of(region) ** 2) / 2)
    if is_box(region):
        return Moments(np.mean(region, axis=1), float((np.diff(region) ** 2).sum() / 12))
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
    if isinstance(region, Disc):
        hole, angles = _hole_of(region), 2 * np.pi * second
        radii = np.sqrt(hole**2 + first * (region.radius**2 - hole**2))
        points: Floats = np.c_[region.centre].T + radii * [np.cos(angles), np.sin(angles)]
    elif is_box(region):
        low, high = np.array(region).T[..., None]
        points = low + (high - low) * shares
    else:
        corners, weights = _triangles(region)
        starts = weights.cumsum() - weights
        own = starts.searchsorted(first, "right") - 1
        a, b, c = corners[own].transpose(1, 2, 0)
        points = a + np.sqrt((first - starts[own]) / weights[own]) * (b - a + second * (c - b))
    return points


def _hole_of(disc: Disc) -> float:
    return disc.inner_radius if isinstance(disc, Ring) else 0.0


def _triangles(polygon: Region) -> tuple[Floats, Floats]:
    """Return triangles that tile a polygon, (triangle, corner, axis), and their shares of it."""
    triangles = shapely.get_parts(shapely.constrained_delaunay_triangles(shape_of(polygon)))
    areas = shapely.area(triangles)
    corners = shapely.get_coordinates(triangles[areas > 0]).reshape(-1, 4, 2)[:, :3]
    return corners, areas[areas > 0] / areas.sum()

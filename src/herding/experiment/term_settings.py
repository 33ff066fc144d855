"""The settings of the terms that the paper does not have. By default each is off."""

from collections.abc import Mapping
from functools import partial
from typing import Annotated, Any

import numpy as np
import shapely
from pydantic import AfterValidator, BeforeValidator, Field

from herding.experiment.projection import can_be_degrees
from herding.experiment.settings import File, NonNegative, Point, Positive, Settings
from herding.model.formula import as_formula

MAX_COORDINATE = 1e15  # beyond this, products of lengths lose all their digits


def _depth(value: Any) -> int:
    """Return how deeply lists are nested in `value`, following the first item of each."""
    is_list = hasattr(value, "__getitem__") and not isinstance(value, str | Mapping | np.generic)
    return 1 + (_depth(value[0]) if len(value) else 0) if is_list else 0


def _as_points(value: Any) -> Any:
    """Return `value` if it is a list of lists, as points are, or else raise `ValueError`."""
    if _depth(value) != 2:
        raise ValueError("should be a list of points, like [[0, 0], [10, 0], [10, 10]]")
    return value


def _as_lines(value: Any) -> Any:
    """Return the list of fences, empty for None. Raise `ValueError` for a bare list of points."""
    if _depth(value) == 2 and len(value[0]):
        raise ValueError("should be a list of fences, even for one: [[[0, 0], [10, 0]]]")
    return () if value is None else value


def _check_line(points: tuple[Point, ...]) -> tuple[Point, ...]:
    """Return a line's points. Raise `ValueError` if all coincide or one is too far out."""
    if len(set(points)) < 2:
        raise ValueError("should have at least two different points")
    if np.abs(points).max() > MAX_COORDINATE:
        raise ValueError(f"should lie within {MAX_COORDINATE:g} of the origin")
    return points


def _check_polygon(points: tuple[Point, ...]) -> tuple[Point, ...]:
    """Return the pen's corners. Raise `ValueError` unless they form a valid polygon."""
    if len(set(points)) < 3 or not shapely.MultiPoint(_check_line(points)).convex_hull.area:
        raise ValueError("should have at least three corners that are not in one line")
    if not (polygon := shapely.Polygon(points)).is_valid:
        raise ValueError(
            f"cost.pen.region crosses itself{invalid_place_text(polygon)}. "
            "Give its corners in their order round the pen."
        )
    return points


def _check_degrees(point: tuple[float, float]) -> tuple[float, float]:
    """Return the `point`. Raise `ValueError` unless it can be a longitude and a latitude."""
    if not can_be_degrees(np.array(point)):
        raise ValueError("should be a longitude and then a latitude, in degrees")
    return point


def invalid_place_text(polygon: Any) -> str:
    """Return " at (x, y)" for the place where Shapely finds a shape invalid, or "" if none."""
    _, _, place = shapely.is_valid_reason(polygon).partition("[")
    if not place:
        return ""
    x, y = map(float, place.strip("]").split()[:2])
    return f" at ({x:.10g}, {y:.10g})"


_Points = Annotated[tuple[Point, ...], BeforeValidator(_as_points)]
_Line = Annotated[_Points, AfterValidator(_check_line)]
_as_xy_formula = partial(as_formula, names="xy", example="0.01 * y**2")
_as_xyt_formula = partial(as_formula, names="xyt", example="(x - 2 * t)**2")

CostFormula = Annotated[
    Annotated[str, BeforeValidator(_as_xyt_formula)] | None,
    Field(
        description="Your own cost, as a formula in x, y and t. Its mean over the sheep is added",
        examples=["(x - 2 * t)**2"],
    ),
]


class Alignment(Settings):
    """The settings of `crowd.alignment`, by which sheep take on each other's velocities."""

    strength: NonNegative = 0.0
    """The rate of alignment between two sheep on one spot; 0 turns alignment off"""
    range: Annotated[Positive, Field(ge=1e-15, le=MAX_COORDINATE)] = 10.0
    """The distance beyond which the rate of alignment falls"""
    decay: Annotated[NonNegative, Field(le=50)] = 1.0
    """How steeply the rate of alignment falls with distance, up to 50. At 0 all sheep count
    alike"""


class Propulsion(Settings):
    """The settings of `crowd.propulsion`, which accelerates a sheep by (drive - drag |v|²) v."""

    drive: NonNegative = 0.0
    """The rate at which a sheep speeds up. If it is over `crowd.friction`, a sheep keeps running by
    itself"""
    drag: NonNegative = 0.0
    """How strongly a fast sheep is braked. A running sheep settles at the speed sqrt((drive -
    friction) / drag)"""


class Terrain(Settings):
    """The settings of `terrain`: the height of the ground, the fences and the walkable area."""

    formula: Annotated[str, BeforeValidator(_as_xy_formula)] | None = Field(
        default=None, examples=["0.01 * y**2"]
    )
    """U, the ground's height as a formula in x and y. Sheep are pushed down its slope"""
    fences: Annotated[tuple[_Line, ...], BeforeValidator(_as_lines)] = ()
    """The fences, each a list of points. They stop sheep, but not dogs. A fence is closed if it
    ends at its start"""
    file: File | None = Field(default=None, examples=["area.wkt"])
    """A file with the walkable area, as WKT or GeoJSON. The area's edges are fences too"""
    origin: Annotated[Point, AfterValidator(_check_degrees)] | None = Field(
        default=None, examples=[(9.41, 47.22)]
    )
    """The longitude and latitude of x = y = 0, for places that are given in degrees; by default the
    crowd's centre"""
    fence_range: Positive = 2.0
    """A fence pushes the sheep that are within this distance"""
    fence_speed: Positive = 10.0
    """A fence turns back the sheep that come at it slower than this speed"""


def has_fences(terrain: Terrain) -> bool:
    """Return whether the terrain has fences, given as points or in `terrain.file`."""
    return bool(terrain.fences or terrain.file)


class Pen(Settings):
    """The settings of `cost.pen`, a polygon into which the crowd should be driven."""

    region: Annotated[_Points, AfterValidator(_check_polygon)] | None = Field(
        default=None, examples=[((-40, -40), (0, -40), (0, 0), (-40, 0))]
    )
    """The pen's corners, in their order round it. Without them there is no pen"""
    weight: NonNegative = 1.0
    """The weight of the sheep's squared distance from the pen in the cost"""

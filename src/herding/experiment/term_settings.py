"""The settings of the terms that the paper does not have. By default each is off."""

from functools import partial
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field

from herding.experiment.projection import can_be_degrees
from herding.experiment.regions import MAX_COORDINATE, Line, PenRegion, depth_of
from herding.experiment.settings import File, NonNegative, Point, Positive, Settings
from herding.model.formula import as_formula


def _as_lines(value: Any) -> Any:
    """Return the list of fences, empty for None. Raise `ValueError` for a bare list of points."""
    if depth_of(value) == 2 and len(value[0]):
        raise ValueError("should be a list of fences, even for one: [[[0, 0], [10, 0]]]")
    return () if value is None else value


def _check_degrees(point: tuple[float, float]) -> tuple[float, float]:
    """Return the `point`. Raise `ValueError` unless it can be a longitude and a latitude."""
    if not can_be_degrees(np.array(point)):
        raise ValueError("should be a longitude and then a latitude, in degrees")
    return point


_as_terrain_formula = partial(as_formula, names="xyt", example="0.01 * y**2")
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

    formula: Annotated[str, BeforeValidator(_as_terrain_formula)] | None = Field(
        default=None, examples=["0.01 * y**2"]
    )
    """U, the ground's height as a formula in x, y and t. Sheep are pushed down its slope"""
    fences: Annotated[tuple[Line, ...], BeforeValidator(_as_lines)] = ()
    """The fences, each a list of points. They stop sheep, and with `dogs.fenced` the dogs too. A
    fence is closed if it ends at its start"""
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
    """A fence turns back the sheep that come at it slower than this speed. Without inertia, it
    pushes them away at up to this speed"""


def has_fences(terrain: Terrain) -> bool:
    """Return whether the terrain has fences, given as points or in `terrain.file`."""
    return bool(terrain.fences or terrain.file)


class Pen(Settings):
    """The settings of `cost.pen`, a region into which the crowd should be driven."""

    region: PenRegion | None = Field(
        default=None, examples=[((-40, -40), (0, -40), (0, 0), (-40, 0))]
    )
    """The pen's corners, in their order round it, or a disc like `{centre: [0, 0], radius: 5}`.
    Without a region there is no pen"""
    weight: NonNegative = 1.0
    """The weight of the sheep's squared distance from the pen in the cost"""
    share: Annotated[Positive, Field(le=1)] = 0.95
    """The crowd counts as penned once this share of it is in the pen"""

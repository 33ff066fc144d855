"""An experiment's fences, walkable area and pen as Shapely geometries, and the way to a goal."""

from functools import lru_cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import shapely

from herding.errors import roughly
from herding.model.potentials import CLEARANCE
from herding.settings.area_file import read_area
from herding.settings.experiment import Experiment
from herding.settings.groups import Terrain
from herding.settings.regions import Disc, Origin, bounds_of, can_be_degrees, in_metres, shape_of
from herding.utils.arrays import Floats

if TYPE_CHECKING:
    from herding.model.walking import WalkingDistance

_TINY = 0.05  # fences under this share of the crowd's width or their own range may be degrees
_EMPTY = shapely.GeometryCollection()


class Outlines(NamedTuple):
    """The fences and the walkable area, as Shapely geometries."""

    fences: Any  # lines, which may be empty
    area: Any  # where sheep may be, if a file says so; otherwise empty


def outlines_of(terrain: Terrain, stored: str | None = None) -> Outlines:
    """Return the fences and the area, in metres if they were given in degrees.

    `stored` is a run file's copy of `terrain.file`, which is then not read.
    """
    shapes = shapely.from_wkt(stored) if stored else file_shapes(terrain)
    return _outlines(terrain.fences, terrain.origin, shapes)


def dog_fences_of(experiment: Experiment) -> Any:
    """Return the fences that stop the dogs, which are empty unless `dogs.fenced` is set."""
    return outlines_of(experiment.terrain).fences if experiment.dogs.fenced else _EMPTY


def file_shapes(terrain: Terrain) -> Any:
    """Return the area and the lines of `terrain.file`, projected if they are in degrees."""
    return read_area(terrain.file, terrain.origin) if terrain.file else _EMPTY


def pen_of(experiment: Experiment) -> Any:
    """Return the pen as a Shapely polygon, projected if in degrees, or empty if there is none."""
    core, radius = pen_core_of(experiment)
    return shape_of(Disc(centre=core.coords[0], radius=radius)) if radius else core


def pen_core_of(experiment: Experiment) -> tuple[Any, float]:
    """Return the pen as a disc's centre and its radius, or as a polygon and the radius 0."""
    region, origin = experiment.cost.pen.region, experiment.terrain.origin
    if isinstance(region, Disc):
        return in_metres(shapely.Point(region.centre), origin), region.radius
    return in_metres(shapely.Polygon(region), origin), 0.0


@lru_cache(maxsize=2)
def _outlines(fences: Any, origin: Origin | None, file_content: Any) -> Outlines:
    """Return `terrain.fences` joined with the area and the lines of `terrain.file`."""
    area, *lines = [*file_content.geoms] or [_EMPTY]
    lines += [*in_metres(shapely.MultiLineString(fences), origin).geoms, area.boundary]
    # The union keeps a fence that is given twice from pushing twice.
    return Outlines(shapely.union_all(lines), area)


def clearance_of(experiment: Experiment, are_sheep: bool) -> tuple[float, str]:
    """Return how far from the fences the crowd must start, and advice on lowering that distance.

    `are_sheep` is true for a crowd given as single sheep, and false for one given as a region.
    """
    clearance, solver = CLEARANCE * experiment.terrain.fence_range, experiment.solver
    if solver.is_grid:
        cell = np.ptp(solver.domain, axis=1) / solver.points
        # The centres of the cells that get the crowd's mass can lie this far from the crowd.
        if (spill := np.hypot(*cell) / (1 if are_sheep else 2)) > clearance:
            return float(spill), "raise solver.points"
    return clearance, "lower terrain.fence_range"


def degrees_hint(experiment: Experiment, start: Any) -> str:
    """Return a hint if the fences look like degrees that were not projected, or else "".

    `start` is the starting crowd as a Shapely geometry, with whose size the fences are compared.
    """
    fences = outlines_of(experiment.terrain).fences
    size, crowd = (2 * shapely.minimum_bounding_radius(each.envelope) for each in (fences, start))
    is_tiny = size < _TINY * max(crowd, experiment.terrain.fence_range)
    if not (is_tiny and can_be_degrees(shapely.get_coordinates(fences).T).all()):
        return ""
    return (
        f"The fences are only {roughly(size)} across. If they are in degrees, give each longitude "
        "before its latitude, and give the crowd in degrees too or set terrain.origin."
    )


def start_geometry(experiment: Experiment, sheep: Floats | None = None) -> Any:
    """Return the starting crowd for Shapely: any `sheep`, (4, N), as points, or `crowd.region`."""
    if sheep is not None:
        return shapely.multipoints(sheep[:2].T)
    return shape_of(experiment.crowd.region)


def place_text(point: tuple[float, float] | Floats) -> str:
    """Return a point as the text "(x, y)", for a message."""
    return f"({point[0]:.8g}, {point[1]:.8g})"


def walking_distance(experiment: Experiment, goal: Any, radius: float = 0.0) -> "WalkingDistance":
    """Return the walking distance to all within `radius` of a `goal`, a polygon or a point."""
    from herding.model.walking import distance_to_pen  # which loads the compiler

    terrain, start = experiment.terrain, shapely.box(*bounds_of(experiment.crowd.region).T.ravel())
    fences = outlines_of(terrain).fences
    return distance_to_pen(goal, radius, fences, reach=terrain.fence_range, start=start)

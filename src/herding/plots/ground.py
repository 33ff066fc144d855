"""This module draws the terrain, the fences and the pen."""

from collections.abc import Mapping

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from herding.experiment.ground import ground_of, pen_of
from herding.machine.arrays import Floats
from herding.model.formula import value_of
from herding.runs.files import experiment_of

GOAL_GREEN = "#1a9641"
_TERRAIN_COLOUR, _FENCE_COLOUR = "#c9a66b", "#4a2c12"
_SAMPLES = 161  # of the terrain, along each axis


def fence_points(run: xr.Dataset) -> Floats:
    """Return the vertices of all fences as (point, axis), with a row of NaN between two fences."""
    fences = ground_of(experiment_of(run).terrain, run.attrs.get("terrain_wkt")).fences
    points, fence = shapely.get_coordinates(shapely.get_parts(fences), return_index=True)
    parted: Floats = np.insert(points, np.flatnonzero(np.diff(fence)) + 1, np.nan, axis=0)
    return parted


def draw_ground(axes: Axes, run: xr.Dataset) -> None:
    """Draw the pen and the fences."""
    if len(region := shapely.get_coordinates(pen_of(experiment_of(run)))[:-1]):
        pen = Polygon(region, facecolor=(GOAL_GREEN, 0.13), edgecolor=GOAL_GREEN, linewidth=0.6)
        axes.add_patch(pen).set(label="pen", zorder=1.5)
    if len(points := fence_points(run)):
        axes.plot(*points.T, color=_FENCE_COLOUR, linewidth=1.8, zorder=2, label="fence")


def draw_terrain(
    axes: Axes, run: xr.Dataset, view: Mapping[str, tuple[float, float]], time: float
) -> None:
    """Draw any terrain's contours at a `time`, darker if higher, over the limits of a `view`."""
    if not (formula := experiment_of(run).terrain.formula):
        return
    x, y = np.meshgrid(*(np.linspace(*ends, _SAMPLES) for ends in view.values()))
    heights = np.ma.masked_invalid(value_of(formula, {"x": x, "y": y, "t": time, "pi": np.pi}))
    if heights.count() and heights.max() > heights.min():
        # By quantiles, so that a steep corner does not take all the lines.
        levels = np.unique(np.quantile(heights.compressed(), np.linspace(0.05, 0.95, 8)))
        colours = [(_TERRAIN_COLOUR, shade) for shade in np.linspace(0.3, 1, len(levels))]
        axes.contour(x, y, heights, levels, colors=colours, linewidths=0.7, zorder=1.2)
        axes.plot([], [], color=_TERRAIN_COLOUR, linewidth=0.7, label="terrain")

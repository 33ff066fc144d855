"""Drawing the field from above, and choosing which part of it a picture shows."""

import reprlib
from collections.abc import Iterable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Polygon
from matplotlib.ticker import MaxNLocator

from herding.errors import HerdingError
from herding.model.formula import value_of
from herding.plots.style import level_style
from herding.runs.files import experiment_of
from herding.runs.norms import cell_edges
from herding.runs.summary import dog_speeds
from herding.settings.levels import finest
from herding.settings.regions import MAX_COORDINATE, bounds_of
from herding.settings.terrain import outlines_of, pen_of
from herding.utils.arrays import Floats, real_array

DOG_RED, _FAINT_RED = "#d7191c", "#f9dcdc"
_MAX_TRAIL = 10  # a dog's path may be so many widths of the view long, and still be drawn in full
_SHEEP_BLUE = "#2171b5"
_DENSITY_COLOURS = LinearSegmentedColormap.from_list(
    "density", ["white", "#9ecae1", "#4292c6", "#08306b"]
)

GOAL_GREEN = "#1a9641"
_TERRAIN_COLOUR, _FENCE_COLOUR = "#c9a66b", "#4a2c12"
_SAMPLES = 161  # of the terrain, along each axis

View = dict[str, tuple[float, float]]  # Matplotlib's `xlim` and `ylim`

_FAINT = 0.02  # below this share of its peak, the density looks white
_STRAYS = 0.02  # the share of the sheep on each side that a view need not hold
_NEARLY_SQUARE = 1.5  # a view is made square unless one side is so many times the other
_LEAST_PIXELS = 100


def draw_field(axes: Axes, run: xr.Dataset, time: float, scale: Normalize, dot: float = 8) -> None:
    """Draw the ground, and on it the crowd and the dogs at `time`."""
    draw_terrain(axes, run, view_of(run, is_square=True), time)
    draw_ground(axes, run)
    draw_animals(axes, run, time, scale, dot)


def draw_animals(
    axes: Axes, run: xr.Dataset, time: float, scale: Normalize, dot: float = 8
) -> None:
    """Draw the crowd and the dogs nearest to `time`, the dogs' starts, and the destination.

    `scale` maps a density to colours. `dot` is the largest area of a sheep's marker, in points².
    """
    frame = run.sel(frame=time, method="nearest")
    if "density" in run:
        density = frame["density"].values.T
        axes.pcolormesh(
            *cell_edges(run), density, cmap=_DENSITY_COLOURS, norm=scale, rasterized=True
        )
    else:
        x, y = frame["positions"].values.T
        axes.scatter(x, y, s=min(6000 / len(x), dot), c=_SHEEP_BLUE, linewidths=0, gid="sheep")
    if time > 0:
        x, y = run["dogs"].values[0].T
        label = dogs_label(run, "start")
        axes.plot(x, y, "o", ms=3, color="0.2", mfc="white", mew=0.7, zorder=3, label=label)
    marker: dict[str, Any] = {"linestyle": "", "mec": "white", "mew": 0.5, "zorder": 4}
    dogs = run["dogs"].sel(time=time, method="nearest").values
    axes.plot(*dogs.T, marker="^", ms=6.5, color=DOG_RED, label=dogs_label(run), **marker)
    experiment = experiment_of(run)
    if experiment.cost.has_destination:
        place = experiment.cost.destination
        axes.plot(*place, marker="o", ms=5.5, color=GOAL_GREEN, label="destination", **marker)
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5, 10]))


def draw_paths(axes: Axes, run: xr.Dataset, time: float, zorder: float = 3, **line: Any) -> None:
    """Draw the dogs' paths up to `time`, with Matplotlib's options `line`."""
    paths = run["dogs"].sel(time=slice(time * (1 + 1e-9))).values
    axes.plot(paths[..., 0], paths[..., 1], zorder=zorder, **line)


def draw_trails(axes: Axes, run: xr.Dataset, time: float, view: View, **line: Any) -> None:
    """Draw the dogs' paths in red. Of those that would hide the crowd, all but the end is faint."""
    run_length = dog_speeds(run).sum(axis=0).mean() * experiment_of(run).time.step
    widths = run_length / max(high - low for low, high in view.values())
    if widths > _MAX_TRAIL:
        draw_paths(axes, run, time, color=_FAINT_RED, linewidth=line["linewidth"], zorder=0.9)
        run = run.sel(time=slice(time - float(run["time"][-1]) / widths / 2, None))
    draw_paths(axes, run, time, color=DOG_RED, **line)


def draw_final_state(
    axes: Axes, runs: Mapping[str, xr.Dataset], scale: Normalize, among: Sequence[str] = ()
) -> None:
    """Draw the final crowd, and the dogs' paths at the finest level of each kind.

    A path's colour goes by its level's rank in `among`, or by default among the levels shown.
    """
    shown = finest(runs)
    end = float(runs[shown[0]]["time"][-1])
    for level in shown:
        line = level_style(level, among or shown)
        line["label"] = f"{dogs_label(runs[level], 'paths')}, {level}"
        draw_paths(axes, runs[level], end, **line)
    draw_field(axes, runs[shown[0]], end, scale)


def density_scale(runs: Iterable[xr.Dataset], times: Sequence[float] | None = None) -> Normalize:
    """Return a colour scale from 0 to the runs' highest density at `times`, or else at the end.

    Negative densities are drawn white. If no run has a density, the scale ends at 0.
    """
    peaks = [
        float(run["density"].sel(frame=times or run["frame"][-1], method="nearest").max())
        for run in runs
        if "density" in run
    ]
    return Normalize(0, max(peaks, default=0))


def add_colour_bar(figure: Figure, panels: Sequence[Axes], scale: Normalize, **place: Any) -> None:
    """Add the density's colour bar beside the panels, unless the scale ends at 0."""
    if scale.vmax:
        bar = figure.colorbar(ScalarMappable(scale, _DENSITY_COLOURS), ax=panels, **place)
        bar.set_label(r"density $\rho$")
        bar.ax.ticklabel_format(scilimits=(0, 0), useMathText=True)


def dogs_label(run: xr.Dataset, what: str = "") -> str:
    """Return what a picture calls the dogs, or `what` they have, such as their paths."""
    name = experiment_of(run).output.names.dogs.replace("$", r"\$")
    if name == "dogs" and what in ("", "start"):
        return "dog's start" if what else "dog"
    owners = f"{name}'" if name.endswith("s") else f"{name}'s"
    return f"{owners} {what}" if what else name


def crowd_label(run: xr.Dataset) -> str:
    """Return what a picture's title calls the crowd: its level, like N100, or like "100 people"."""
    experiment = experiment_of(run)
    if (name := experiment.output.names.sheep.replace("$", r"\$")) == "sheep":
        return experiment.level
    return f"{name} on {experiment.level}" if "density" in run else f"{run.sizes['sheep']} {name}"


def fence_points(run: xr.Dataset) -> Floats:
    """Return the vertices of all fences as (point, axis), with a row of NaN between two fences."""
    fences = outlines_of(experiment_of(run).terrain, run.attrs.get("terrain_wkt")).fences
    points, fence = shapely.get_coordinates(shapely.get_parts(fences), return_index=True)
    return np.insert(points, np.flatnonzero(np.diff(fence)) + 1, np.nan, axis=0)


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


def view_of(run: xr.Dataset, given: Any = None, is_square: bool = False) -> View:
    """Return the view that a user has `given`, or else one that frames the action of a run.

    That holds the pen, and the bulk of the crowd at all times. It takes in strays, the destination,
    the dogs' starts and a fence all round, unless they are over 1.5 of its widths away or far
    outside such a fence. Then it grows by up to half for the dogs' paths; or with fences, whose
    gates should show, by up to a tenth for those and the paths.
    """
    if given is not None:
        return _checked_view(given)
    bulk, whole = _crowd_corners(run)
    dogs, fences, pen = run["dogs"].values, fence_points(run), pen_of(experiment_of(run))
    points = np.vstack([bulk, *pen.exterior.coords])
    others = np.vstack([whole, dogs[0], _goals(run)])
    field = _corners(fences) if len(fences) else np.zeros((2, 2))
    if (field[0] < whole).all() and (whole < field[1]).all():
        others = _near(np.vstack([others, field]), field, 0.3)
    is_lone = run.sizes.get("sheep") == 1 or not np.ptp(points, axis=0).any()  # it has no width
    points = np.vstack([points, others if is_lone else _near(others, points, 1.5)])
    low, high = _widened(points, 0.1 if len(fences) else 0.5)
    paths = _near(dogs.reshape(-1, 2), np.array([low, high]), 0)
    return _bounding_view(np.vstack([points, paths, fences.clip(low, high)]), is_square)


def set_common_view(panels: Iterable[Axes], runs: Iterable[xr.Dataset]) -> None:
    """Give all panels one square view of the dogs, the goals and the bulk of the crowd."""
    points: list[Any] = []
    for run in runs:
        experiment = experiment_of(run)
        # A uniform square reaches √1.5 standard deviations from its centre.
        reach = np.sqrt(1.5 * np.abs(run["variance"].values))[:, None]
        points += [run["dogs"].values.reshape(-1, 2), _goals(run)]
        points += [run["mean"].values - reach, run["mean"].values + reach]
        points += [bounds_of(experiment.crowd.region).T]
    for axes in panels:
        axes.set(**_bounding_view(np.vstack(points), is_square=True))


def check_size(size: Any, most: int) -> None:
    """Raise `HerdingError` unless a picture's `size` is None, or a width of up to `most` pixels."""
    if size is not None and not (isinstance(size, Integral) and _LEAST_PIXELS <= int(size) <= most):
        raise HerdingError(
            f"size should be a width in pixels, from {_LEAST_PIXELS} to {most}, but is "
            f"{reprlib.repr(size)}."
        )


def _checked_view(given: Any) -> View:
    """Return a user's ranges of x and y as a view, or raise `HerdingError`."""
    ends = real_array(given)
    if ends is not None and ends.shape in ((2, 2), (4,)) and (abs(ends) <= MAX_COORDINATE).all():
        left, right, bottom, top = ends.ravel().tolist()
        if left < right and bottom < top:
            return {"xlim": (left, right), "ylim": (bottom, top)}
    raise HerdingError(
        "view should be four numbers: the least and the largest x, and then the same for y. But it "
        f"is {reprlib.repr(given)}."
    )


def _crowd_corners(run: xr.Dataset) -> tuple[Floats, Floats]:
    """Return the corners of the boxes round the bulk of the crowd and round all, at all times."""
    if "density" not in run:
        sheep = run["positions"].values
        bulk = np.quantile(sheep, [_STRAYS, 1 - _STRAYS], axis=1, method="nearest")
        return _corners(bulk.reshape(-1, 2)), _corners(sheep.reshape(-1, 2))
    density = run["density"].values
    x, y = cell_edges(run)
    i, j = np.nonzero((density > _FAINT * density.max(axis=(1, 2), keepdims=True)).any(axis=0))
    seen = np.array([[x[i.min()], y[j.min()]], [x[i.max() + 1], y[j.max() + 1]]])
    return seen, seen


def _goals(run: xr.Dataset) -> Floats:
    """Return the destination and the pen's corners, if the task has them, as (point, axis)."""
    experiment = experiment_of(run)
    goals = [*pen_of(experiment).exterior.coords]
    if experiment.cost.has_destination:
        goals.append(experiment.cost.destination)
    return np.reshape(goals, (-1, 2))


def _corners(points: Floats) -> Floats:
    """Return the lower and the upper corner of the box round some points, (point, axis)."""
    return np.array([np.nanmin(points, axis=0), np.nanmax(points, axis=0)])


def _near(points: Floats, others: Floats, widths: float) -> Floats:
    """Return those points that are within so many `widths` of the box round the `others`."""
    low, high = _widened(others, widths)
    return points.compress(((low <= points) & (points <= high)).all(axis=1), axis=0)


def _widened(points: Floats, widths: float) -> tuple[Floats, Floats]:
    """Return the corners of the box round some points, with a margin of so many of its `widths`."""
    low, high = _corners(points)
    return low - widths * (high - low).max(), high + widths * (high - low).max()


def _bounding_view(points: Floats, is_square: bool) -> View:
    """Return a view of the points, (point, axis), with a margin of 5 % of its longer side."""
    low, high = _corners(points)
    middle, longest = (low + high) / 2, max(high - low) or 1
    halves = np.maximum((high - low) / 2 + 0.05 * longest, longest / 6)
    if is_square or _NEARLY_SQUARE * halves.min() > halves.max():
        halves[:] = 0.55 * longest
    left, bottom = middle - halves
    right, top = middle + halves
    return {"xlim": (left, right), "ylim": (bottom, top)}

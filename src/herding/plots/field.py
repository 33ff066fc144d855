"""This module draws the field from above: the crowd, the dogs and the destination."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from herding.experiment.experiment import has_destination
from herding.experiment.ground import pen_of
from herding.experiment.levels import finest
from herding.machine.arrays import Floats
from herding.plots.ground import GOAL_GREEN, draw_ground, fence_points
from herding.plots.style import level_style
from herding.runs.errors import cell_edges
from herding.runs.files import experiment_of

DOG_RED = "#d7191c"
_SHEEP_BLUE = "#2171b5"
_FAINT = 0.02  # below this share of its peak, the density looks white
_DENSITY_COLOURS = LinearSegmentedColormap.from_list(
    "density", ["white", "#9ecae1", "#4292c6", "#08306b"]
)


def draw_field(axes: Axes, run: xr.Dataset, time: float, scale: Normalize, dot: float = 8) -> None:
    """Draw the ground, and on it the crowd and the dogs at `time`."""
    draw_ground(axes, run, view_limits(run))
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
        axes.plot(x, y, "o", ms=3, color="0.2", mfc="white", mew=0.7, zorder=3, label="dog's start")
    marker: dict[str, Any] = {"linestyle": "", "mec": "white", "mew": 0.5, "zorder": 4}
    dogs = run["dogs"].sel(time=time, method="nearest").values
    axes.plot(*dogs.T, marker="^", ms=6.5, color=DOG_RED, label="dog", **marker)
    if has_destination(experiment := experiment_of(run)):
        place = experiment.cost.destination
        axes.plot(*place, marker="o", ms=5.5, color=GOAL_GREEN, label="destination", **marker)
    axes.set(xlabel="$x$", ylabel="$y$", aspect="equal")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 4, 5, 10]))


def draw_paths(axes: Axes, run: xr.Dataset, time: float, **line: Any) -> None:
    """Draw the dogs' paths up to `time`, with Matplotlib's options `line`."""
    paths = run["dogs"].sel(time=slice(time * (1 + 1e-9))).values
    axes.plot(paths[..., 0], paths[..., 1], zorder=3, **line)


def draw_final_state(
    axes: Axes, runs: Mapping[str, xr.Dataset], scale: Normalize, among: Sequence[str] = ()
) -> None:
    """Draw the final crowd, and the dogs' paths at the finest level of each kind.

    A path's colour goes by its level's rank in `among`, or by default among the levels shown.
    """
    shown = finest(runs)
    end = float(runs[shown[0]]["time"][-1])
    for level in shown:
        line = level_style(level, among or shown) | {"label": f"dogs' paths, {level}"}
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


def set_common_view(panels: Iterable[Axes], runs: Iterable[xr.Dataset]) -> None:
    """Give all panels one square view of the dogs, the goals and the bulk of the crowd."""
    points: list[Any] = []
    for run in runs:
        experiment = experiment_of(run)
        # A uniform square reaches √1.5 standard deviations from its centre.
        reach = np.sqrt(1.5 * np.abs(run["variance"].values))[:, None]
        points += [run["dogs"].values.reshape(-1, 2), _goals(run)]
        points += [run["mean"].values - reach, run["mean"].values + reach]
        points += [np.transpose(experiment.crowd.region)]
    for axes in panels:
        axes.set(**_bounding_square(np.vstack(points)))


def view_limits(run: xr.Dataset) -> dict[str, tuple[float, float]]:
    """Return `xlim` and `ylim` of a square view of one run.

    The square holds the crowd at all times, the goals and the dogs' starts. It grows by up to half
    its width on each side to take in the dogs' paths, and no further, so that they do not dwarf the
    crowd. With fences, whose gates should show, it grows by up to a tenth to take in the fences and
    the paths.
    """
    if "density" in run:
        density = run["density"].values
        seen = (density > _FAINT * density.max(axis=(1, 2), keepdims=True)).any(axis=0)
        x, y = cell_edges(run)
        i, j = np.nonzero(seen)
        crowd = np.array([[x[i.min()], y[j.min()]], [x[i.max() + 1], y[j.max() + 1]]])
    else:
        sheep = run["positions"].values
        crowd = np.array([sheep.min(axis=(0, 1)), sheep.max(axis=(0, 1))])
    dogs = run["dogs"].values
    points = np.vstack([crowd, dogs[0], _goals(run)])
    low, high, fences = points.min(axis=0), points.max(axis=0), fence_points(run)
    margin = (high - low).max() / (10 if len(fences) else 2)
    others = np.vstack([dogs.reshape(-1, 2), fences]).clip(low - margin, high + margin)
    return _bounding_square(np.vstack([points, others]))


def _goals(run: xr.Dataset) -> Floats:
    """Return the destination and the pen's corners, if the task has them, as (point, axis)."""
    cost = (experiment := experiment_of(run)).cost
    goals = [cost.destination] * has_destination(experiment) + [*pen_of(experiment).exterior.coords]
    return np.reshape(goals, (-1, 2))


def _bounding_square(points: Floats) -> dict[str, tuple[float, float]]:
    """Return `xlim` and `ylim` of a square round the points, (point, axis), with a 5 % margin."""
    low, high = np.nanmin(points, axis=0), np.nanmax(points, axis=0)
    (x, y), half = (low + high) / 2, 0.55 * (max(high - low) or 1)
    return {"xlim": (x - half, x + half), "ylim": (y - half, y + half)}

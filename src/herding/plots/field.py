"""This module draws the field from above: the crowd, the dogs and the destination."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from herding.experiment.experiment import has_destination, level_of
from herding.experiment.levels import finest
from herding.plots.ground import GOAL_GREEN, draw_ground, draw_terrain
from herding.plots.style import level_style
from herding.plots.view import View, view_of
from herding.runs.errors import cell_edges
from herding.runs.files import experiment_of
from herding.runs.geometry import dog_speeds

DOG_RED, _FAINT_RED = "#d7191c", "#f9dcdc"
_MAX_TRAIL = 10  # a dog's path may be so many widths of the view long, and still be drawn in full
_SHEEP_BLUE = "#2171b5"
_DENSITY_COLOURS = LinearSegmentedColormap.from_list(
    "density", ["white", "#9ecae1", "#4292c6", "#08306b"]
)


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
    if has_destination(experiment := experiment_of(run)):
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
    return f"{name}'{'s' * (not name.endswith('s'))} {what}" if what else name


def crowd_label(run: xr.Dataset) -> str:
    """Return what a picture's title calls the crowd: its level, like N100, or like "100 people"."""
    experiment = experiment_of(run)
    if (name := experiment.output.names.sheep.replace("$", r"\$")) == "sheep":
        return level_of(experiment)
    return (
        f"{name} on {level_of(experiment)}" if "density" in run else f"{run.sizes['sheep']} {name}"
    )

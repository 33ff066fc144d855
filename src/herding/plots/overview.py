"""This module draws one picture of any run: the field, the cost, and the dogs' speeds."""

from io import BytesIO
from itertools import cycle
from numbers import Real
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from herding.errors import HerdingError
from herding.plots.field import (
    DOG_RED,
    GOAL_GREEN,
    View,
    add_colour_bar,
    check_size,
    crowd_label,
    density_scale,
    dogs_label,
    draw_animals,
    draw_ground,
    draw_terrain,
    draw_trails,
    view_of,
)
from herding.plots.style import WIDTH, add_legend, save, styled
from herding.runs import cost_names
from herding.runs.files import Run, as_dataset, experiment_of
from herding.runs.summary import dog_speeds
from herding.utils.files import FIGURE, PathLike, check_output

_MAX_PIXELS = 8000
_COST_LINE_STYLES = [("--", "#56b4e9"), (":", "#e69f00"), ("-.", "#009e73"), ("--", "#cc79a7")]
_LABELS = {"variance_cost": "$J_1$, variance", "destination_cost": "$J_2$, destination"}
_COMPACT_LEGEND: Any = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 0.8}


class _NotebookFigure(Figure):
    """This figure shows itself in a notebook, as a plain one does only after pyplot is used."""

    def _repr_png_(self) -> bytes:
        with styled():
            png = BytesIO()
            self.savefig(png, format="png", dpi=120)
        return png.getvalue()


def plot(
    run: Run,
    out: PathLike | None = None,
    *,
    time: float | None = None,
    view: ArrayLike | None = None,
    size: int | None = None,
) -> Figure:
    """Draw a run: the field, the cost and the dogs' speeds.

    Parameters
    ----------
    run : xarray.Dataset, str or Path
        A result, or its run file.
    out : str or Path, optional
        A .png, .pdf or .svg file to save the figure in.
    time : float, optional
        The field is shown at the stored frame nearest to it; by default at the end.
    view : array_like, optional
        The ranges of x and of y to show, like [[0, 20], [0, 12]].
    size : int, optional
        The width of a .png in pixels.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> plot(run(Experiment()), time=5)
    """
    check_size(size, _MAX_PIXELS)
    paths = [] if out is None else [check_output(out, FIGURE)]
    dataset = as_dataset(run)
    frames = dataset["frame"].values
    if time is not None and not (isinstance(time, Real) and 0 <= time <= frames[-1]):
        raise HerdingError(f"time should be from 0 to {frames[-1]:g}, but is {time!r}.")
    shown = float(frames[-1 if time is None else np.abs(frames - time).argmin()])
    style = [{"savefig.dpi": (size + 1e-6) / WIDTH}] if size else []  # pixels are rounded down
    return save(lambda: _draw(dataset, shown, view_of(dataset, view)), paths, "plot", style=style)


def _draw(run: xr.Dataset, time: float, view: View) -> Figure:
    """Return the overview figure of a run, with the field shown at `time`."""
    # The panels are F for the field, C the cost, P the penned share and S the speeds.
    rows = {"FC": 3, **({"FP": 2} if "penned_share" in run else {}), "FS": 2}
    figure = _NotebookFigure(figsize=(WIDTH, 2.7 + len(rows) / 2), layout="constrained")
    axes = figure.subplot_mosaic(
        ";".join(rows), width_ratios=[5, 4], height_ratios=[*rows.values()]
    )
    field, scale = axes["F"], density_scale([run], [time])
    draw_trails(field, run, time, view, linewidth=0.7, label=dogs_label(run, "paths"))
    draw_terrain(field, run, view, time)
    draw_ground(field, run)
    draw_animals(field, run, time, scale)
    field.set(title=f"{crowd_label(run)} at $t = {time:g}$", **view)
    add_colour_bar(figure, [field], scale, shrink=0.8)
    add_legend(figure, [field])
    _draw_time_series(axes["C"], axes["S"], run)
    if penned := axes.get("P"):
        penned.plot(run["time"], 100 * run["penned_share"], color=GOAL_GREEN)
        penned.set(ylabel="penned, %", xlim=axes["S"].get_xlim(), ylim=(-5, 105), xticklabels=[])
    figure.align_ylabels([each for name, each in axes.items() if name != "F"])
    return figure


def _draw_time_series(costs: Axes, speeds: Axes, run: xr.Dataset) -> None:
    """Draw J(t) and its terms on the axes `costs`, and each dog's speed on the axes `speeds`."""
    times, weights = run["time"].values, experiment_of(run).cost
    costs.plot(times, run["cost"].values, color="black", linewidth=2, label="$J$")
    for name, (line, colour) in zip(cost_names(run), cycle(_COST_LINE_STYLES)):
        label = _LABELS.get(name, name.removesuffix("_cost").replace("_", " "))
        if getattr(weights, name.replace("_cost", "_weight"), True):
            costs.plot(times, run[name], line, color=colour, label=label)
    costs.set(ylabel="cost", xlim=(0, times[-1]), xticklabels=[])
    costs.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, **_COMPACT_LEGEND)
    each = np.pad(dog_speeds(run), [(0, 1), (0, 0)], mode="edge")
    speeds.plot(times, each, color=DOG_RED, linewidth=0.7, drawstyle="steps-post")
    speeds.set(xlabel="$t$", ylabel=dogs_label(run, "speeds"), xlim=(0, times[-1]))
    speeds.set_ylim(0, 1.1 * each.max() or 1)

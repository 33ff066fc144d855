"""One picture of any run: the field, the cost, and the dogs' speeds."""

from io import BytesIO
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herding.experiment.experiment import level_of
from herding.failure import HerdingError
from herding.machine.disk import PathLike
from herding.plots.field import (
    DOG_RED,
    add_colour_bar,
    density_scale,
    draw_field,
    draw_paths,
    view_of_one,
)
from herding.plots.style import WIDTH, add_legend, check_picture, save, styled
from herding.runs.errors import running_cost
from herding.runs.files import Run, as_dataset, experiment_of
from herding.runs.geometry import dog_speeds
from herding.runs.variables import cost_names

_TIGHT: Any = {"handlelength": 1.4, "handletextpad": 0.4, "columnspacing": 0.8}


class _NotebookFigure(Figure):
    """A notebook shows a plain figure only after pyplot has made one."""

    def _repr_png_(self) -> bytes:
        with styled():
            self.savefig(png := BytesIO(), format="png", dpi=120)
        return png.getvalue()


def plot(run: Run, out: PathLike | None = None, *, time: float | None = None) -> Figure:
    """Draw a result or a run file, and save that as `out` (.png, .pdf or .svg) if it is given.

    The field is shown at the stored frame nearest to `time`; by default at the end.
    """
    paths = [] if out is None else [check_picture(Path(out), ".png", ".pdf", ".svg")]
    dataset = as_dataset(run)
    frames = dataset["frame"].values
    if time is not None and not (isinstance(time, Real) and 0 <= time <= frames[-1]):
        raise HerdingError(f"time should be from 0 to {frames[-1]:g}, but is {time!r}.")
    shown = float(frames[-1 if time is None else np.abs(frames - time).argmin()])
    return save(lambda: _draw(dataset, shown), paths)


def _draw(run: xr.Dataset, time: float) -> Figure:
    figure = _NotebookFigure(figsize=(WIDTH, 3.7), layout="constrained")
    axes = figure.subplot_mosaic("FC;FS", width_ratios=[5, 4], height_ratios=[3, 2])
    field, scale = axes["F"], density_scale([run], [time])
    draw_paths(field, run, time, color=DOG_RED, linewidth=0.7, label="dogs' paths")
    draw_field(field, run, time, scale)
    field.set(title=f"{level_of(experiment_of(run))} at $t = {time:g}$", **view_of_one(run))
    add_colour_bar(figure, [field], scale, shrink=0.8)
    add_legend(figure, [field])
    _draw_course(axes["C"], axes["S"], run)
    return figure


def _draw_course(costs: Axes, speeds: Axes, run: xr.Dataset) -> None:
    times = run["time"].values
    costs.plot(times, running_cost(run), color="black", linewidth=2, label="$J$")
    costs.plot(times, run["variance_cost"], "--", color="#56b4e9", label="$J_1$, variance")
    costs.plot(times, run["destination_cost"], ":", color="#e69f00", label="$J_2$, destination")
    for name in cost_names(run)[2:]:
        costs.plot(times, run[name], "-.", label=name.removesuffix("_cost").replace("_", " "))
    costs.set(ylabel="cost", xlim=(0, times[-1]), xticklabels=[])
    costs.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, **_TIGHT)
    each = np.pad(dog_speeds(run), [(0, 1), (0, 0)], mode="edge")
    speeds.plot(times, each, color=DOG_RED, linewidth=0.7, drawstyle="steps-post")
    speeds.set(xlabel="$t$", ylabel="dogs' speeds", xlim=(0, times[-1]))
    speeds.set_ylim(0, 1.1 * each.max() or 1)
    costs.figure.align_ylabels([costs, speeds])

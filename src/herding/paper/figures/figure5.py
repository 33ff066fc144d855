"""Figure 5: snapshots of the long run."""

import math
from collections.abc import Sequence

from matplotlib.figure import Figure

from herding.plots.field import (
    DOG_RED,
    add_colour_bar,
    density_scale,
    draw_field,
    draw_paths,
    frame_view,
)
from herding.plots.style import add_legend, panels
from herding.runs.files import Runs, experiment_of


def draw(runs: Runs, snapshots: Sequence[float]) -> Figure:
    ((run,),) = (levels.values() for levels in runs.values())
    columns = min(len(snapshots), 3)
    rows = math.ceil(len(snapshots) / columns)
    figure, grid = panels(rows, columns, 0.7 + 1.95 * rows, sharex=True, sharey=True)
    scale = density_scale([run], list(snapshots))
    for axes, time in zip(grid, snapshots, strict=False):
        draw_paths(axes, run, time, color=DOG_RED, linewidth=0.6, label="dogs' paths")
        draw_field(axes, run, time, scale)
        axes.set_title(f"$t = {time:g}$")
        axes.label_outer()
    for unused in grid[len(snapshots) :]:
        unused.set_visible(False)
    if "density" in run:  # dogs that clear the way run far off, and would dwarf the crowd
        x, y = experiment_of(run).solver.domain
        grid[0].set(xlim=x, ylim=y)
    else:
        frame_view(grid, [run])
    add_colour_bar(figure, grid, scale, aspect=35)
    add_legend(figure)
    return figure

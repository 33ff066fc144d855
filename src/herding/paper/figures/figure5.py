"""Figure 5 shows snapshots of the long run."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.sparse.csgraph import connected_components

from herding.machine.arrays import Floats
from herding.plots.field import (
    DOG_RED,
    add_colour_bar,
    density_scale,
    draw_field,
    draw_paths,
)
from herding.plots.style import add_legend, wrapped_panels
from herding.plots.view import set_common_view
from herding.runs.files import Runs

_MARKER_WIDTH = 0.035  # a dog's marker, as a share of a panel's width


def draw(runs: Runs, snapshots: Sequence[float]) -> Figure:
    """Return Figure 5, with a panel of the one run in `runs` at each time in `snapshots`."""
    ((run,),) = (levels.values() for levels in runs.values())
    figure, grid = wrapped_panels(len(snapshots), 1.7, sharex=True, sharey=True)
    scale = density_scale([run], list(snapshots))
    for axes, time in zip(grid, snapshots, strict=True):
        draw_paths(axes, run, time, color=DOG_RED, linewidth=0.6, label="dogs' paths")
        draw_field(axes, run, time, scale)
        axes.set_title(f"$t = {time:g}$")
        axes.label_outer()
    set_common_view(grid, [run])
    for axes, time in zip(grid, snapshots, strict=True):
        _label_overlapping_dogs(axes, run["dogs"].sel(time=time, method="nearest").values)
    is_narrow = figure.get_figwidth() < figure.get_figheight()
    add_colour_bar(figure, grid, scale, aspect=35, location="top" if is_narrow else "right")
    add_legend(figure)
    return figure


def _label_overlapping_dogs(axes: Axes, dogs: Floats) -> None:
    """Write the number of dogs beside each cluster of dogs whose markers overlap."""
    overlap = np.linalg.norm(dogs - dogs[:, None], axis=2) < _MARKER_WIDTH * np.ptp(axes.get_xlim())
    _, clusters = connected_components(overlap)
    for cluster in np.flatnonzero((sizes := np.bincount(clusters)) > 1):
        middle = dogs[clusters == cluster].mean(axis=0)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.4, "alpha": 0.8}
        axes.annotate(
            f"×{sizes[cluster]}", middle, (5, 2), textcoords="offset points", size=7, bbox=box
        )

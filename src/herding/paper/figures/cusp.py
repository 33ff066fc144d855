"""This figure shows that among the sheep the dogs' paths agree, but their velocities do not."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from herding.plots.field import density_scale, draw_final_state
from herding.plots.style import add_legend, level_style, panels
from herding.plots.view import set_common_view
from herding.runs.files import Runs
from herding.runs.geometry import crowd_distances


def draw(runs: Runs, reference: str, levels: Sequence[str]) -> Figure:
    """Return a figure of the dogs' paths and the nearest dog's u_x, a column for each variation.

    `runs` holds the runs by variation, then by level. `levels` are all the study's levels, which
    set the colours.
    """
    every_run = [run for by_level in runs.values() for run in by_level.values()]
    figure, grid = panels(2, len(runs), 4.9, sharey="row", height_ratios=[3, 2])
    scale = density_scale(every_run)
    for (variation, by_level), top, bottom in zip(
        runs.items(), grid, grid[len(runs) :], strict=False
    ):
        draw_final_state(top, by_level, scale, levels)
        top.set(title=variation, ylabel="")
        dog = crowd_distances(by_level[reference]).mean(axis=0).argmin()
        for level, run in by_level.items():
            line = level_style(level, levels)
            line.pop("dashes", None)  # dashes would look like the control's chatter
            line.update(
                zorder=3 if level == reference else 2, linewidth=1.2 if level == reference else 0.6
            )
            bottom.plot(run["slice"], run["control"][:, dog, 0], **line)
        bottom.set_xlabel("$t$")
        bottom.margins(x=0)
    grid[0].set_ylabel("$y$")
    grid[len(runs)].set_ylabel("$u_x$ of the nearest dog")
    set_common_view(grid[: len(runs)], every_run)
    add_legend(figure, columns=4)
    return figure

"""Figure 4 shows the cost's two parts at every level, and their difference from the reference."""

import numpy as np
from matplotlib.figure import Figure

from herding.paper.figures.bands import draw_bands
from herding.plots.style import add_legend, level_style, panels
from herding.runs.files import Runs

_PARTS = {"variance_cost": ("J_1", "variance"), "destination_cost": ("J_2", "destination")}


def draw(runs: Runs, reference: str, chance: list[str]) -> Figure:
    """Return Figure 4 for the one scenario in `runs`. `chance` is as for `draw_bands`."""
    ((scenario, levels),) = runs.items()
    figure, axes = panels(2, 2, 4.8, sharex=True, height_ratios=[3, 2])
    for (part, (symbol, meaning)), top, bottom in zip(
        _PARTS.items(), axes[:2], axes[2:], strict=True
    ):
        for level, run in levels.items():
            line = level_style(level, levels)
            top.plot(run["time"], run[part], **line)
            bottom.plot(run["time"], run[part] - levels[reference][part], **line)
        top.set(ylabel=f"${symbol}(t)$", title=f"{scenario}: {meaning}")
        bottom.set(xlabel="$t$", ylabel=f"difference from {reference}")
        bottom.set_label(f"{top.get_title()}, less {reference}'s")
        bottom.set_xlim(0, float(levels[reference]["time"][-1]))
        draw_bands(bottom, np.zeros(levels[reference].sizes["time"]), chance, part, levels)
    figure.align_ylabels()
    add_legend(figure)
    return figure

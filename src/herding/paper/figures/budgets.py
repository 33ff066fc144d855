"""This figure shows how the planner's result grows with its budget."""

from collections.abc import Mapping

import pandas as pd
from matplotlib.figure import Figure

from herding.plots.style import COLOURS, add_legend, panels

_TITLES = {
    "median_time": "Median time to success",
    "distance": "A dog's distance",
    "longest_ms": "The longest decision, ms",
}


def draw_budgets(data: pd.DataFrame, rules: Mapping[str, Mapping[str, float]]) -> Figure:
    """Return a figure of the scores in `data` against its `budget`, with some `rules`' as lines."""
    figure, axes = panels(1, len(_TITLES), 2.5, sharex=True)
    for panel, (column, title) in zip(axes, _TITLES.items(), strict=True):
        panel.plot(data["budget"], data[column], "o-", color=COLOURS[2], ms=4, label="planner")
        for name, scores in rules.items():
            panel.axhline(scores[column], color=COLOURS[1], linestyle="--", label=name)
        panel.set_title(title, loc="left")
        panel.set(xscale="log", xlabel="budget, in steps for a plan")
    ends = data["median_time_low"], data["median_time_high"]
    axes[0].fill_between(data["budget"], *ends, color=COLOURS[2], alpha=0.2, linewidth=0)
    for panel in axes[:2]:
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    axes[2].set_yscale("log")
    add_legend(figure, only=axes[:1], columns=2)
    return figure

"""This figure compares the controllers, task by task."""

from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from herding.plots.style import COLOURS, MARKERS, add_legend, panels

_TITLES = {
    "success_percent": "Successes, %",
    "median_time": "Median time",
    "distance": "A dog's distance",
    "decision_ms": "A decision, ms",
}


def draw_trials(data: pd.DataFrame) -> Figure:
    """Return a figure of the controllers' scores, from the rows that `trials_table` takes."""
    tasks, controllers = list(data["task"].unique()), data["controller"].unique()
    times = data[["median_time", "median_time_low", "median_time_high"]]
    longest = 1.1 * times.replace(np.inf, np.nan).fillna(0).max(axis=None) or 1
    height = 1 + len(tasks) * (0.1 + 0.08 * len(controllers))
    figure, axes = panels(1, len(_TITLES), height, sharey=True)
    offsets = 0.8 * ((np.arange(len(controllers)) + 0.5) / len(controllers) - 0.5)
    for name, offset, colour, marker in zip(controllers, offsets, cycle(COLOURS), cycle(MARKERS)):
        entries = data[data["controller"] == name]
        rows = entries["task"].map(tasks.index) + offset
        axes[0].hlines(
            rows, entries["low_percent"], entries["high_percent"], color=colour, linewidth=1
        )
        ends = entries[times.columns[1:]].clip(upper=longest).to_numpy().T
        axes[1].hlines(rows, *ends, color=colour, linewidth=1)
        for panel, column in zip(axes, _TITLES, strict=True):
            panel.plot(entries[column], rows, marker, color=colour, ms=4, label=name, clip_on=False)
    for panel, title in zip(axes, _TITLES.values(), strict=True):
        panel.set_title(title, loc="left")
        panel.tick_params(axis="y", length=0)
        for row in range(0, len(tasks), 2):
            panel.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    axes[0].set(xlim=(-5, 105), ylim=(len(tasks) - 0.5, -0.5))
    axes[0].set_yticks(range(len(tasks)), tasks)
    axes[1].set_xlim(0, longest)
    if (data["decision_ms"] > 0).any():
        axes[3].set_xscale("log")
    add_legend(figure, only=axes[:1], columns=min(len(controllers), 5))
    return figure

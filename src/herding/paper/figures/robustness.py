"""This figure shows how often each claim on behaviour holds, and which omitted value decides it."""

import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from herding.paper.claims.robustness import with_wording
from herding.plots.style import add_legend, panels

_LEAST_SHOWN = 4  # percent of the variance; chance alone explains about 1 in 512 settings


def draw(data: pd.DataFrame, values: Sequence[str]) -> Figure:
    """Return a figure of the shares and of each value's influence, from the rows of `shares`."""
    data = data.sort_values("holds_percent", ascending=False, kind="stable")
    rows, holds = np.arange(len(data)), data["holds_percent"]
    height = 1.5 + 0.33 * len(data)
    figure, (bars, grid) = panels(1, 2, height, sharey=True, width_ratios=[1, 1.05])
    bars.barh(rows, holds, 0.6, color="#0072b2", label="holds")
    bars.barh(rows, data["partly_percent"], 0.6, holds, color="#f5c25c", label="holds partly")
    ends = data["low_percent"], data["high_percent"]
    bars.hlines(rows, *ends, color="black", linewidth=1, label="95 % interval")
    claims = map(with_wording, data.itertuples())
    bars.set_yticks(rows, [textwrap.fill(claim, 48) for claim in claims], size=7.5)
    bars.set(xlim=(0, 100), xlabel="settings, in percent", title="How often it holds")

    explained = data[[f"{name}_percent" for name in values]].to_numpy()
    grid.imshow(explained, cmap="Purples", vmin=0, vmax=60, aspect="auto")
    for row, column in np.argwhere(explained >= _LEAST_SHOWN):
        colour = "white" if explained[row, column] > 35 else "black"
        text = f"{explained[row, column]:.0f}"
        grid.text(column, row, text, ha="center", va="center", size=7, color=colour)
    grid.set_xticks(range(len(values)), values, rotation=45, ha="right", rotation_mode="anchor")
    grid.set_title("Variance explained, in percent")
    for axes in (bars, grid):
        axes.tick_params(axis="y", length=0)
    add_legend(figure)
    return figure

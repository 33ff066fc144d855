"""This figure sets the paper's Table 1 against the errors of random and of Sobol sheep."""

from itertools import product

import pandas as pd
from matplotlib.figure import Figure
from matplotlib.ticker import NullLocator

from herding.experiment.levels import size_of
from herding.paper.figures.convergence import SERIES
from herding.plots.style import add_legend, panels


def draw(data: pd.DataFrame) -> Figure:
    """Return a figure of the errors in u and J against N, from `match_probabilities`."""
    scenarios = data["scenario"].unique()
    figure, grid = panels(2, len(scenarios), 4.4, sharex=True, sharey="row")
    for axes, (quantity, scenario) in zip(grid, product("uJ", scenarios), strict=True):
        entries = data[(data["scenario"] == scenario) & (data["quantity"] == quantity)]
        sizes = entries["level"].map(size_of)
        for sampling in ("random", "sobol"):
            style = SERIES[sampling]
            band = sizes, entries[f"{sampling}_min"], entries[f"{sampling}_max"]
            axes.fill_between(*band, color=style["color"], alpha=0.22, linewidth=0)
            axes.vlines(*band, color=style["color"], linewidth=0.6)  # visible even for one size
            axes.plot(sizes, entries[f"{sampling}_median"], ms=3.2, **style)
        if entries["paper_percent"].notna().any():
            axes.plot(
                sizes, entries["paper_percent"], "D", ms=4.5, color="black", label="the paper"
            )
        axes.set(xscale="log", yscale="log", xlabel="sheep, $N$")
        axes.set_xticks(sizes, map(str, sizes))
        axes.xaxis.set_minor_locator(NullLocator())
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(ylabel=f"error in ${quantity}$, in percent", title=scenario * (quantity == "u"))
        axes.label_outer()
    add_legend(figure)
    return figure

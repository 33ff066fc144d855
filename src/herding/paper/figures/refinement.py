"""This figure shows the change from each grid to the next, beside slopes of order 1 and 2."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from herding.experiment.levels import size_of
from herding.plots.style import add_legend, panels

_TITLES = {"u": "$u$", "J": "$J$", "rho": r"$\rho$", "paths": "the dogs' paths"}
_LINES = [("#d55e00", "o"), ("#0072b2", "s"), ("#009e73", "^"), ("#a23ec4", "D")]


def draw(data: pd.DataFrame) -> Figure:
    """Return a figure of each quantity's change against the grid, from the rows of `refinement`."""
    changes = data.dropna(subset="change_percent")
    sizes = np.array([size_of(level) for level in changes["level"].unique()])
    figure, grid = panels(1, len(_TITLES), 2.7, sharey=True)
    for axes, (quantity, title) in zip(grid, _TITLES.items(), strict=True):
        lines = changes[changes["quantity"] == quantity].groupby("scenario", sort=False)
        for rank, (scenario, line) in enumerate(lines):
            colour, marker = _LINES[rank % len(_LINES)]
            change = line["change_percent"]
            axes.plot(sizes, change, label=scenario, color=colour, marker=marker, ms=4, mfc="none")
        start = 2 * lines["change_percent"].first().max() or 1
        for order, dashes in ((1, (1, 1.5)), (2, (4, 2))):
            slope = start * (sizes[0] / sizes) ** order
            axes.plot(sizes, slope, color="0.5", dashes=dashes, label=f"order {order}")
        axes.set(xscale="log", yscale="log", title=title, xlabel="cells per axis, $n$")
        axes.set_xticks(sizes, map(str, sizes))
        axes.set_xticks([], minor=True)
    grid[0].set_ylabel("change from $n$ to $2n$, in percent")
    add_legend(figure)
    return figure

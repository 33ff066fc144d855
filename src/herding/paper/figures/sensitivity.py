"""This figure shows every claim's verdict under every variation."""

import textwrap
from typing import Any

import pandas as pd
from matplotlib.figure import Figure

from herding.paper.claims.verdicts import STATEMENTS
from herding.plots.style import add_legend, panels

_MARKS: dict[str, dict[str, Any]] = {
    "holds": {"marker": "o", "color": "#0072b2"},
    "partly": {"marker": "o", "color": "#e69f00", "fillstyle": "left"},
    "fails": {"marker": "X", "color": "#222222"},
}


def draw(data: pd.DataFrame) -> Figure:
    """Return a figure with a mark for each verdict, by claim and variation.

    `data` has the rows of `combine_verdicts`, with those of the unvaried study first.
    """
    x, variations = pd.factorize(data["variation"])
    y, claims = pd.factorize(data["claim"])
    figure, (axes,) = panels(1, 1, 1.5 + 0.3 * len(claims))
    for verdict, mark in _MARKS.items():
        chosen = data["verdict"] == verdict
        axes.plot(x[chosen], y[chosen], linestyle="", markersize=9, label=verdict, **mark)
    for row in range(0, len(claims), 2):
        axes.axhspan(row - 0.5, row + 0.5, color="0.95", linewidth=0, zorder=0)
    axes.axvline(0.5, color="0.5", linewidth=0.6)
    axes.set_xticks(range(len(variations)), variations, rotation=90)
    axes.set_yticks(range(len(claims)), [textwrap.fill(STATEMENTS[each], 52) for each in claims])
    axes.set(xlim=(-0.5, len(variations) - 0.5), ylim=(len(claims) - 0.5, -0.5))
    axes.xaxis.tick_top()
    axes.tick_params(length=0)
    add_legend(figure)
    return figure

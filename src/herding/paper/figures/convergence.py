"""These figures show the errors against the number of sheep, and against the runs' time."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herding.experiment.levels import size_of
from herding.paper.analysis.convergence import FIT_THRESHOLD
from herding.plots.style import add_legend, panels

_TITLES = {
    "u": "$u$, in percent",
    "J": "$J$, in percent",
    "paths": "paths, in percent",
    "rho": r"$\rho$, in sliced $W_1$",
}
SERIES: dict[str, dict[str, Any]] = {
    "random": {"color": "#0072b2", "marker": "o", "label": "random sheep"},
    "sobol": {"color": "#009e73", "marker": "s", "label": "Sobol sheep"},
    "grid": {"color": "#d55e00", "marker": "^", "label": "grids"},
}


def draw_rates(means: pd.DataFrame, rates: pd.DataFrame) -> Figure:
    """Return a figure of the mean errors against N, with the fitted lines error ∝ N^(−p).

    Levels that were left out of the fit have hollow markers.
    """
    figure, grid = _grid(means)
    fits = rates.set_index(["scenario", "quantity", "series"])["rate"]
    for axes, names, entries in _panels(grid, means, "sheep, $N$"):
        for series in ("random", "sobol"):
            levels, style = entries[entries["series"] == series], SERIES[series]
            sizes, used = levels["level"].map(size_of).to_numpy(), levels["fitted"].to_numpy()
            _draw_points(axes, sizes[used], levels[used], **style, linestyle="")
            hollow = style | {"mfc": "white", "label": None, "linestyle": ""}
            _draw_points(axes, sizes[~used], levels[~used], **hollow)
            if not np.isnan(rate := fits[*names, series]):
                # A least-squares line passes through the mean of its runs.
                logs = np.log([sizes[used], levels["error"][used]])
                size, error = np.exp(np.average(logs, axis=1, weights=levels["seeds"][used]))
                line = error * (size / sizes[used]) ** rate
                axes.plot(sizes[used], line, color=style["color"], linewidth=0.8)
                place = (0.9, 0.93 if series == "random" else 0.84)
                text: dict[str, Any] = {"ha": "right", "va": "center", "color": style["color"]}
                axes.annotate(f"$p = {rate:.2f}$", place, xycoords="axes fraction", size=8, **text)
            if series == "random":
                slope = levels["error"].iloc[0] / 2 * np.sqrt(sizes[0] / sizes)
                axes.plot(sizes, slope, color="0.3", dashes=(4, 2), lw=0.8, label="$N^{-1/2}$")
        finest = entries[entries["series"] == "grid"].iloc[-1]
        style = {"color": SERIES["grid"]["color"], "label": f"the error of {finest.level}"}
        axes.axhline(finest.error, dashes=(1, 1.5), **style)
    add_legend(figure, columns=3)
    return figure


def draw_error_against_time(means: pd.DataFrame) -> Figure:
    """Return a figure of the mean errors against the seconds that a run takes."""
    figure, grid = _grid(means)
    for axes, _, entries in _panels(grid, means, "seconds"):
        for series, levels in entries.groupby("series", sort=False):
            _draw_points(axes, levels["seconds"], levels, **SERIES[series], linewidth=0.8)
    add_legend(figure, columns=3)
    return figure


def _grid(means: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    """Return an empty figure with a row of panels for each scenario, a column for each quantity."""
    rows = means["scenario"].nunique()
    return panels(rows, len(_TITLES), 0.9 + 2 * rows, sharex=True)


def _panels(
    grid: list[Axes], means: pd.DataFrame, xlabel: str
) -> Iterator[tuple[Axes, tuple[str, str], pd.DataFrame]]:
    """Yield each panel's axes, its (scenario, quantity), and its rows of `means`.

    Once the caller has drawn on a panel, this labels it and shades the reference's own error.
    """
    names = [(each, quantity) for each in means["scenario"].unique() for quantity in _TITLES]
    for axes, (scenario, quantity) in zip(grid, names, strict=True):
        entries = means[(means["scenario"] == scenario) & (means["quantity"] == quantity)]
        axes.set(xscale="log", yscale="log")
        yield axes, (scenario, quantity), entries
        floor, (low, high) = entries["reference_error"].iloc[0], axes.get_ylim()
        if floor > 0:
            axes.set_ylim(low := min(low, floor / 2), 1.5 * high)
            axes.axhspan(low, floor, color="0.78", lw=0, label="the reference's own error")
            label = f"under {FIT_THRESHOLD} times that"
            axes.axhspan(floor, FIT_THRESHOLD * floor, color="0.92", lw=0, zorder=0, label=label)
        if axes in grid[: len(_TITLES)]:
            axes.set_title(_TITLES[quantity])
        if axes in grid[-len(_TITLES) :]:
            axes.set_xlabel(xlabel)
        if quantity == "u":
            axes.set_ylabel(f"error in {scenario}")


def _draw_points(axes: Axes, x: Any, levels: pd.DataFrame, **style: Any) -> None:
    """Draw the levels' mean errors at `x`, with their confidence intervals as vertical bars."""
    axes.plot(x, levels["error"], ms=3.2, mew=0.7, zorder=3, **style)
    axes.vlines(x, levels["low"], levels["high"], color=style["color"], linewidth=0.7)

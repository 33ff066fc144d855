"""A fit's page: its forces with their bands, its forecasts beside the baselines, and its notes."""

import math
import textwrap
from collections.abc import Sequence

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from herding.fitting.judging import MODEL, WITHOUT_DOGS, at_horizon
from herding.fitting.knowledge import Curve
from herding.plots.style import COLOURS, MARKERS, WIDTH

_BLUE, _UNSEEN = COLOURS[2], "#e4e4e4"
_ROW, _LINE, _LINE_LENGTH = 2.1, 0.155, 118  # inches of a row of panels and of a line; characters


def draw_fit(curves: Sequence[Curve], forecasts: pd.DataFrame, notes: Sequence[str]) -> Figure:
    """Return the page, for the table of `judging.forecast_table`."""
    lines = [
        line
        for note in notes
        for line in textwrap.wrap(note, _LINE_LENGTH, subsequent_indent="    ")
    ]
    rows = math.ceil(len(curves) / 2)
    heights = [_ROW * rows + 0.3, _ROW + 0.2, _LINE * len(lines) + 0.1]
    figure = Figure(figsize=(WIDTH, sum(heights)), layout="constrained")
    grid = figure.add_gridspec(3, 1, height_ratios=heights)
    forces, errors, text = map(figure.add_subfigure, [grid[0], grid[1], grid[2]])
    for number, curve in enumerate(curves, 1):
        _draw_force(forces.add_subplot(rows, min(len(curves), 2), number), curve)
    if curves:
        forces.legend(
            *forces.axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=3
        )
    _draw_errors(errors.add_subplot(1, 2, 1), errors.add_subplot(1, 2, 2), forecasts)
    text.text(
        0.01, 0.97, "\n".join(lines), va="top", fontsize=8, linespacing=1.35, parse_math=False
    )
    return figure


def _draw_force(axes: Axes, curve: Curve) -> None:
    """Draw a force with its band, and shade where the tracks do not show it."""
    low, high = curve.values - curve.half_widths, curve.values + curve.half_widths
    axes.axhline(0, color="black", linewidth=0.5)
    axes.plot(curve.x, curve.values, color=_BLUE, label="fitted")
    axes.fill_between(
        curve.x, low, high, color=_BLUE, alpha=0.25, linewidth=0, label="95 % interval"
    )
    is_seen = np.isfinite(low + high)
    for number, (first, last) in enumerate(curve.unseen):
        axes.axvspan(
            first,
            min(last, curve.x[-1]),
            color=_UNSEEN,
            zorder=0,
            label="never seen" * (not number),
        )
        is_seen &= (curve.x < first) | (curve.x > last)
    # A short, steep repulsion would flatten all else, so the view follows the bulk of the curve.
    if is_seen.any():
        bottom, top = (
            min(np.quantile(low[is_seen], 0.02), 0),
            max(np.quantile(high[is_seen], 0.98), 0),
        )
        margin = 0.15 * (top - bottom) or 1
        axes.set_ylim(bottom - margin, top + margin)
    axes.set(title=curve.title, xlabel=curve.axis, ylabel=curve.label, xlim=(0, curve.x[-1]))


def _draw_errors(by_lag: Axes, bars: Axes, forecasts: pd.DataFrame) -> None:
    """Draw each forecast's mean error against the lag, and as a bar at the horizon."""
    last = at_horizon(forecasts)
    others = iter([COLOURS[0], COLOURS[6], COLOURS[1], COLOURS[3]])
    colours = [
        {MODEL: _BLUE, WITHOUT_DOGS: COLOURS[4]}.get(name) or next(others) for name in last.index
    ]
    for name, colour, marker in zip(last.index, colours, MARKERS, strict=False):
        own = forecasts[forecasts["forecast"] == name]
        by_lag.plot(own["lag"], own["error"], color=colour, marker=marker, markersize=3)
    by_lag.set(
        title="Forecasts on held-out tracks", xlabel="time ahead", ylabel="a sheep's mean error"
    )
    by_lag.set(xlim=(0, None), ylim=(0, None))
    labels = [name.replace(", ", ",\n") for name in last.index]
    bars.bar_label(
        bars.barh(labels, last["error"], color=colours), fmt="%.3g", padding=2, fontsize=8
    )
    bars.set(title=f"After a time of {last['lag'].iloc[0]:.3g}", xlabel="a sheep's mean error")
    bars.margins(x=0.25)
    bars.invert_yaxis()

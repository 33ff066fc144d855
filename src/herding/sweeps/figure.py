"""This module draws a column of a sweep's table against one of the swept keys."""

import textwrap
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import ScaledTranslation

from herding.errors import HerdingError
from herding.plots.style import COLOURS, MARKERS, add_legend, panels, save
from herding.sweeps.estimates import TIME, estimate, share, swept_keys
from herding.utils.files import FIGURE, PathLike, check_output

_MOST_CURVES = 24
_LOG_RATIO = 20  # an axis is logarithmic if its values span this factor, and most are small
_MOST_TICKS = 10


def plot_sweep(
    table: pd.DataFrame,
    column: str | None = None,
    against: str | None = None,
    out: PathLike | None = None,
) -> Figure:
    """Draw a column of a sweep's table against a swept key, with 95 % intervals.

    Each combination of the other listed values has a curve of `herding.estimate`.

    Parameters
    ----------
    table : pandas.DataFrame
        A sweep's table.
    column : str, optional
        By default `penned_time`, or without a pen `mean_cost`.
    against : str, optional
        By default the first key with a range, or else the first key.
    out : str or Path, optional
        A .png, .pdf or .svg file to save the figure in.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> plot_sweep(sweep(example("pen"), {"dogs.count": [2, 4]}, seeds=5))
    """
    column, against = with_defaults(table, column, against)
    data = estimate(table, column, against)
    keys = list(data.columns[: data.columns.get_loc(against)])
    curves = list(data.groupby(keys, sort=False, dropna=False)) if keys else [((), data)]
    if len(curves) > _MOST_CURVES:
        raise HerdingError(
            f"The figure would have {len(curves)} curves, and can show {_MOST_CURVES}. Choose some "
            "of the table's rows, and draw those with herding.plot_sweep."
        )
    named = {_plain(", ".join(map("{} = {}".format, keys, each))): rows for each, rows in curves}
    paths = [] if out is None else [check_output(out, FIGURE)]
    return save(lambda: _draw(named, column, against, table["horizon"].max()), paths, "sweep")


def with_defaults(table: pd.DataFrame, column: str | None, against: str | None) -> tuple[str, str]:
    """Return the column and the key of a table's figure, each by default if it is None."""
    listed, sampled = swept_keys(table)
    varied = [key for key in (*sampled, *listed) if table[key].nunique() > 1]
    return column or (TIME if TIME in table else "mean_cost"), against or [*varied, "seed"][0]


def _draw(curves: dict[str, pd.DataFrame], column: str, against: str, horizon: float) -> Figure:
    """Return the figure of the curves, which are rows of `estimate` by their labels."""
    ratios = [3, 1.2] if column == TIME else [3]
    figure, grid = panels(len(ratios), 1, 0.6 + sum(ratios), sharex=True, height_ratios=ratios)
    values = pd.concat(curves.values())[against].drop_duplicates()
    places = _places(grid[-1], values)
    shifts = 5 * (np.arange(len(curves)) - (len(curves) - 1) / 2) / max(len(curves) / 6, 1)
    styles = zip(shifts, cycle(COLOURS[1:]), cycle(MARKERS[1:]))
    for (label, rows), (shift, colour, marker) in zip(curves.items(), styles, strict=False):
        rows = rows.assign(x=rows[against].map(places)).sort_values("x")
        line = {"color": colour, "marker": marker, "ms": 4.5}
        line |= {"linestyle": "-" if pd.api.types.is_numeric_dtype(values) else ""}
        _draw_curve(grid[0], rows, shift, horizon, line | {"label": label or None})
        if column == TIME:
            shares = pd.DataFrame(map(share, rows["counted"], rows["runs"]))
            shares.loc[rows["stopped"].to_numpy() > 0] = np.nan
            _draw_curve(grid[1], shares.assign(x=rows["x"].to_numpy()), shift, 1, line)
    if column == TIME:
        grid[0].axhline(horizon, color="0.5", dashes=(4, 2), lw=0.8, label="the horizon")
        grid[0].set_ylim(0, 1.1 * horizon)
        grid[1].set(ylabel="share penned", ylim=(-0.05, 1.05))
    kind = {TIME: "median", "stopped": "share of runs", "warnings": "share of runs"}
    grid[0].set_ylabel(f"{column}, {kind.get(column, 'mean')}")
    grid[-1].set_xlabel(against)
    figure.align_ylabels()
    if grid[0].get_legend_handles_labels()[0]:
        add_legend(figure)
    return figure


def _places(axes: Axes, values: pd.Series) -> dict[Any, float]:
    """Set up the x-axis for a key's distinct values, and return the place of each on it."""
    if not pd.api.types.is_numeric_dtype(values):
        width = max(90 // len(values), 8)
        axes.set_xticks(range(len(values)), [_plain(textwrap.fill(str(v), width)) for v in values])
        axes.set_xlim(-0.5, len(values) - 0.5)
        return {value: place for place, value in enumerate(values)}
    if 0 < _LOG_RATIO * values.min() < values.max() and values.median() < values.max() / 3:
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(values) <= _MOST_TICKS:
        axes.set_xticks(values, [f"{each:.{3 if each % 1 else 9}g}" for each in values])
    axes.margins(x=0.08)
    axes.update_datalim([(each, 0) for each in values], updatey=False)
    return {value: value for value in values}


def _draw_curve(
    axes: Axes, rows: pd.DataFrame, shift: float, horizon: float, line: dict[str, Any]
) -> None:
    """Draw estimates and their intervals at `x`, moved aside by `shift` points.

    A time that is infinite is drawn above the `horizon`: an estimate as an arrow, and an interval's
    end as the top of the panel.
    """
    aside = ScaledTranslation(shift / 72, 0, axes.figure.dpi_scale_trans)
    beyond = rows[np.isinf(rows["estimate"])]
    ends = rows[["low", "high"]].replace(np.inf, 1.1 * horizon)
    drawn = [
        *axes.plot(rows["x"], rows["estimate"].replace(np.inf, np.nan), **line),
        *axes.plot([rows["x"]] * 2, ends.to_numpy().T, color=line["color"], linewidth=0.8),
        *axes.plot(beyond["x"], [1.05 * horizon] * len(beyond), "^", c=line["color"], mfc="white"),
    ]
    for each in drawn:  # only now, so that the axes' limits take them in
        each.set_transform(axes.transData + aside)


def _plain(text: str) -> str:
    """Return a user's text so that Matplotlib does not typeset it as a formula."""
    return text.replace("$", r"\$")

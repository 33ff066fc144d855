"""The paper's Figures 1 to 5."""

from collections.abc import Collection
from pathlib import Path

import numpy as np
import pandas as pd
import scipy  # which loads `sparse` only when it is used
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from herding.plots.field import (
    DOG_RED,
    add_colour_bar,
    density_scale,
    draw_field,
    draw_final_state,
    draw_paths,
    set_common_view,
)
from herding.plots.style import add_legend, level_style, panels, wrapped_panels
from herding.runs.files import Runs, experiment_of
from herding.settings.levels import finest, in_order, kind_of, size_of
from herding.utils.arrays import Floats

_PARTS = {"variance_cost": ("J_1", "variance"), "destination_cost": ("J_2", "destination")}
_DEVIATIONS = 1.96  # to either side, which hold 95 % of a normal law
_MARKER_WIDTH = 0.035  # a dog's marker, as a share of a panel's width


def figure1(runs: Runs) -> Figure:
    """Return Figure 1, with a panel for each level of the one scenario in `runs`."""
    (levels,) = runs.values()
    figure, row = wrapped_panels(len(levels), 2.1, sharex=True, sharey=True)
    # A uniform crowd would otherwise be one slab of the darkest colour.
    scale = Normalize(0, 2 * (density_scale(levels.values(), [0]).vmax or 0))
    for axes, level in zip(row, in_order(levels)[::-1], strict=True):
        draw_field(axes, levels[level], 0, scale)
        axes.set_title(f"{kind_of(level).replace('_', ' ').capitalize()}, {level}")
        axes.label_outer()
    set_common_view(row, levels.values())
    add_colour_bar(figure, row, scale)
    add_legend(figure)
    return figure


def figure2(runs: Runs) -> Figure:
    """Return Figure 2, with a panel of the final crowd and the dogs' paths for each scenario."""
    every_run = [run for levels in runs.values() for run in levels.values()]
    figure, row = wrapped_panels(len(runs), 2.5, sharex=True, sharey=True)
    scale = density_scale(every_run)
    for axes, (scenario, levels) in zip(row, runs.items(), strict=True):
        draw_final_state(axes, levels, scale)
        experiment = experiment_of(next(iter(levels.values())))
        first, second = experiment.cost.variance_weight, experiment.cost.destination_weight
        weights = rf"$\sigma_1 = {first:g}$, $\sigma_2 = {second:g}$"
        axes.set_title(f"{scenario} at $t = {experiment.time.horizon:g}$\n{weights}")
        axes.set_label(scenario)
        axes.label_outer()
    set_common_view(row, every_run)
    add_colour_bar(figure, row, scale)
    add_legend(figure)
    return figure


def figure3(runs: Runs, reference: str, chance: list[Path]) -> Figure:
    """Return Figure 3 for the one scenario in `runs`. `chance` is as for `_draw_bands`."""
    ((scenario, levels),) = runs.items()
    figure, (field, costs) = wrapped_panels(2, 2.5)
    for level, run in levels.items():
        costs.plot(run["time"], run["cost"].values, **level_style(level, levels))
    costs.set(xlabel="$t$", ylabel="$J(t)$", title=f"{scenario}: the cost")
    costs.margins(x=0)
    _draw_bands(costs, levels[reference]["cost"].values, chance, "cost", levels)

    shown = [levels[level] for level in finest(levels)]
    scale = density_scale(shown)
    draw_final_state(field, levels, scale)
    field.set_title(f"{scenario} at $t = {float(shown[0]['time'][-1]):g}$")
    set_common_view([field], shown)
    add_colour_bar(figure, [field], scale)
    add_legend(figure)
    return figure


def figure4(runs: Runs, reference: str, chance: list[Path]) -> Figure:
    """Return Figure 4 for the one scenario in `runs`. `chance` is as for `_draw_bands`."""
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
        _draw_bands(bottom, np.zeros(levels[reference].sizes["time"]), chance, part, levels)
    figure.align_ylabels()
    add_legend(figure)
    return figure


def figure5(runs: Runs, snapshots: list[float]) -> Figure:
    """Return Figure 5, with a panel of the one run in `runs` at each time in `snapshots`."""
    ((run,),) = (levels.values() for levels in runs.values())
    figure, grid = wrapped_panels(len(snapshots), 1.7, sharex=True, sharey=True)
    scale = density_scale([run], list(snapshots))
    for axes, time in zip(grid, snapshots, strict=True):
        draw_paths(axes, run, time, color=DOG_RED, linewidth=0.6, label="dogs' paths")
        draw_field(axes, run, time, scale)
        axes.set_title(f"$t = {time:g}$")
        axes.label_outer()
    set_common_view(grid, [run])
    for axes, time in zip(grid, snapshots, strict=True):
        _label_overlapping_dogs(axes, run["dogs"].sel(time=time, method="nearest").values)
    is_narrow = figure.get_figwidth() < figure.get_figheight()
    add_colour_bar(figure, grid, scale, aspect=35, location="top" if is_narrow else "right")
    add_legend(figure)
    return figure


def _draw_bands(
    axes: Axes, middle: Floats, chance: list[Path], cost: str, levels: Collection[str]
) -> None:
    """Draw a band round the curve `middle` for each crowd among the `levels`.

    A bar in the crowd's colour marks where its band ends. `chance` lists the file of
    `measure_chance`, whose column `cost` is used, or is empty if there are no bands.
    """
    if not chance:
        return
    spreads = pd.read_csv(chance[0])
    times = spreads["time"].to_numpy()
    crowds = [level for level in in_order(levels) if kind_of(level) == "particles"]
    for rank, level in enumerate(reversed(crowds), start=1):
        half = _DEVIATIONS * spreads[cost].to_numpy() / size_of(level) ** 0.5
        low, high = middle - half, middle + half
        label = "95 % of crowds" if rank == 1 else None
        axes.fill_between(times, low, high, facecolor="0.5", alpha=0.12, label=label)
        beside, colour = times[-1] * (1 + 0.025 * rank), level_style(level, levels)["color"]
        ends = [low[-1], high[-1]]
        axes.plot([beside, beside], ends, color=colour, linewidth=2, gid=f"95 % of {level}")
    axes.set_xlim(0, times[-1] * (1 + 0.025 * (len(crowds) + 1)))


def _label_overlapping_dogs(axes: Axes, dogs: Floats) -> None:
    """Write the number of dogs beside each cluster of dogs whose markers overlap."""
    overlap = np.linalg.norm(dogs - dogs[:, None], axis=2) < _MARKER_WIDTH * np.ptp(axes.get_xlim())
    _, clusters = scipy.sparse.csgraph.connected_components(overlap)
    for cluster in np.flatnonzero((sizes := np.bincount(clusters)) > 1):
        middle = dogs[clusters == cluster].mean(axis=0)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 0.4, "alpha": 0.8}
        axes.annotate(
            f"×{sizes[cluster]}", middle, (5, 2), textcoords="offset points", size=7, bbox=box
        )

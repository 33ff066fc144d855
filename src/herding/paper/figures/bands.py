"""The bands of Figures 3 and 4, within which chance puts 95 % of the random crowds of a size."""

from collections.abc import Collection

import pandas as pd
from matplotlib.axes import Axes

from herding.experiment.levels import in_order, kind_of, size_of
from herding.machine.arrays import Floats
from herding.plots.style import level_style

_DEVIATIONS = 1.96  # to either side, which hold 95 % of a normal law


def draw_bands(
    axes: Axes, middle: Floats, chance: list[str], cost: str, levels: Collection[str]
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

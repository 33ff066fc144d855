"""This figure shows the dogs' speed and the final cost for a range of σ3, the printed one too."""

from collections.abc import Sequence

import pandas as pd
from matplotlib.figure import Figure

from herding.experiment.levels import kind_of
from herding.plots.style import add_legend, level_style, panels


def draw(data: pd.DataFrame, levels: Sequence[str]) -> Figure:
    """Return a figure of the dogs' mean speed and J(T) against σ3, a column for each scenario.

    `data` has the rows that `literal_table` takes. `levels` are all the study's levels, which set
    the colours.
    """
    scenarios = data.groupby("scenario", sort=False)
    figure, grid = panels(2, len(scenarios), 4.6, sharex=True)
    columns = zip(scenarios, grid, grid[len(scenarios) :], strict=False)
    for (scenario, runs), top, bottom in columns:
        for (level, step), line in runs.groupby(["level", "initial_step"], sort=False):
            # A grid's marks are larger, so that they show behind a crowd's that agree with them.
            size = 7 if kind_of(level) == "mean_field" else 3.5
            style = {"color": level_style(level, levels)["color"], "markersize": size}
            if step == "auto":
                style |= {"marker": "o", "label": rf"{level}, $\omega_0 = M/\sigma_3$"}
            else:
                style |= {"marker": "s", "mfc": "white", "linestyle": ":"}
                style |= {"label": rf"{level}, $\omega_0 = {step}$ as printed"}
            top.loglog(line["control_weight"], line["mean_speed"], **style)
            bottom.plot(line["control_weight"], line["final_cost"], **style)
        top.set_title(scenario)
        top.sharey(grid[0])
        bottom.set_xlabel(r"$\sigma_3$")
    grid[0].invert_xaxis()
    grid[0].set_xticks(data["control_weight"].unique()[::2])  # from the largest on
    grid[0].set_ylabel("the dogs' mean speed")
    grid[len(scenarios)].set_ylabel("the final cost $J(T)$")
    figure.align_ylabels()
    add_legend(figure, columns=2)
    return figure

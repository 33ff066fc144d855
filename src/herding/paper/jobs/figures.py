"""This job draws any of Figures 1 to 5, and writes the numbers of its curves."""

from importlib import import_module
from typing import Any

from herding.plots.curves import write_curves
from herding.plots.style import save
from herding.runs.files import read_runs


def draw(
    module: str, runs: list[str], figure: list[str], curves: str, look: Any, **options: Any
) -> None:
    """Draw the runs with the function `draw` of `module`, and save to each path in `figure`.

    `curves` is the path of the CSV file, and `look` has the figure's `width` and `style`.
    """
    plot, results = import_module(module), read_runs(runs)
    write_curves(save(lambda: plot.draw(results, **options), figure, **look), curves)

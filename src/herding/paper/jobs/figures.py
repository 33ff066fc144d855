"""This job draws any of Figures 1 to 5."""

from importlib import import_module
from typing import Any

from herding.plots.style import save
from herding.runs.files import read_runs


def draw(module: str, runs: list[str], figure: list[str], **options: Any) -> None:
    """Draw the runs with the function `draw` of `module`, and save to each path in `figure`."""
    plot, results = import_module(module), read_runs(runs)
    save(lambda: plot.draw(results, **options), figure)

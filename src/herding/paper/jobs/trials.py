"""This job compares the controllers on the tasks of the trials."""

from pathlib import Path

import pandas as pd

from herding.paper.analysis.trials import scores_of, trials_table
from herding.paper.figures.trials import draw_trials
from herding.plots.style import save


def compare_controllers(runs: list[str], table: list[str], figure: list[str]) -> None:
    """Write the table and figure of the scores, from CSV files named <task>/<controller>.csv."""
    data = pd.DataFrame(
        {"task": path.parent.name, "controller": path.stem, **scores_of(pd.read_csv(path))}
        for path in map(Path, runs)
    )
    trials_table(data).write(table)
    save(lambda: draw_trials(data), figure)

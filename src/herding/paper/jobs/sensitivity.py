"""This job shows which verdicts change under the study's variations."""

from pathlib import Path

import pandas as pd

from herding.paper.claims.verdicts import combine_verdicts, sensitivity_table
from herding.paper.figures.sensitivity import draw
from herding.plots.style import save


def compare_verdicts(verdicts: list[str], base: str, table: list[str], figure: list[str]) -> None:
    """Write the table and figure of all verdicts, from one CSV file for each variation."""
    data = combine_verdicts({path.stem: pd.read_csv(path) for path in map(Path, verdicts)})
    sensitivity_table(data, base).write(table)
    save(lambda: draw(data), figure)

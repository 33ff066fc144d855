"""These jobs sum up the claims' verdicts over the values that the paper leaves out."""

from pathlib import Path
from typing import Any

import pandas as pd

from herding.experiment.experiment import Experiment
from herding.experiment.yaml_text import inline_yaml
from herding.paper.analysis.typesetting import Table
from herding.paper.claims.robustness import check_table, robustness_table, shares
from herding.paper.figures.robustness import draw
from herding.paper.study.robustness import Ranges, changes_for
from herding.paper.study.search import ranked
from herding.paper.study.sections import LONG
from herding.plots.style import save

_VALUES = list(Ranges.model_fields)


def count_verdicts(settings: str, level: str, table: list[str], figure: list[str]) -> None:
    """Write the table and figure of how often each claim holds, from the CSV file `settings`."""
    data = shares(pd.read_csv(settings), _VALUES)
    robustness_table(data, level).write(table)
    save(lambda: draw(data, _VALUES), figure)


def compare_levels(settings: list[str], levels: list[str], table: list[str]) -> None:
    """Write the table of how often the two CSV files `settings` have the same verdict."""
    cheap, fine = map(pd.read_csv, settings)
    check_table(cheap, fine, levels).write(table)


def pick_favourable(
    settings: list[str], experiments: dict[str, Any], table: list[str], config: str
) -> None:
    """Write the most favourable of the `settings` as a table, and as a file for --config."""
    tried = ranked(settings)
    best = tried.head(1).drop(columns=["sample", "is_within"])
    values = best[_VALUES].to_dict("records")[0]
    caption = (
        f"The most favourable of {len(tried)} settings that were tried. Under it "
        f"{best['holding'].item()} of the claims on behaviour hold at the cheap level."
    )
    Table(best, caption, _VALUES, [[f"{each:.3g}" for each in values.values()]], 0).write(table)
    short, long = (
        inline_yaml(changes_for(values, name, Experiment(**experiments[name])))
        for name in (next(iter(experiments)), LONG)
    )
    Path(config).write_text(
        "# The most favourable reading that a search found. It is no evidence for the claims.\n"
        f"experiment: {short}\nlong_run:\n  settings: {long}\n"
    )

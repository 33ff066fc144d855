"""This job summarises the errors of Table 1 over many seeds."""

from pathlib import Path

import pandas as pd

from herding.paper.analysis.chance import chance_table, match_probabilities, sobol_table
from herding.paper.analysis.tables import read_paper_values
from herding.paper.figures.chance import draw
from herding.plots.style import save


def explain(
    errors: list[str],
    reference: str,
    paper: str,
    sobol: list[str],
    chance: list[str],
    figure: list[str],
) -> None:
    """Write Table 1 for Sobol sheep, and the chance that random sheep give the paper's errors."""
    samples = pd.concat(
        pd.read_csv(path).assign(scenario=path.parent.name, level=path.stem)
        for path in map(Path, errors)
    )
    sobol_table(samples, reference, Path(paper)).write(sobol)
    data = match_probabilities(samples, read_paper_values(reference, Path(paper)))
    chance_table(data, reference).write(chance)
    save(lambda: draw(data), figure)

"""The study `explanation` asks whether random sheep, or Sobol sheep, could have given Table 1.

The data frame `samples` has a row for each run: its scenario, level and sampling, and its errors in
percent.
"""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy.special import betaincinv

from herding.paper.convergence import SERIES
from herding.paper.study import Crowds, Further, Seeds, Study, seeds_at
from herding.paper.tables import QUANTITIES, error_table, read_paper_values
from herding.plots.style import add_legend, label_sizes, panels
from herding.plots.tables import Row, Table, beside
from herding.scheduling.batches import Run
from herding.settings.base import Count
from herding.settings.levels import size_of

_SIGNIFICANCE_LEVEL = 0.05  # the probability that any bound in a row of Table 1 is too low


class Explanation(Further):
    """These settings say which crowds of Table 1 are run again, and with how many seeds."""

    levels: Crowds | None = None
    """The crowd sizes that are run with many seeds; by default the study's"""
    seeds: Seeds
    """How many random crowds of each size are drawn"""
    most_sheep: Count
    """Fewer random crowds of a size are drawn if together they would have more sheep than this, but
    at least one"""
    sobol_seeds: Seeds
    """How many Sobol crowds of each size are drawn. The first has the study's own seed, and makes
    Table 1 with Sobol sheep"""

    def runs_of(self, study: Study, scenario: str, level: str, reference: str) -> list[Run]:
        """Return the runs of the random and the Sobol crowds, against the run file `reference`."""
        experiment = study.experiment_at(scenario, level)
        sobol = range(experiment.crowd.seed, experiment.crowd.seed + self.sobol_seeds)
        seeds = {"random": seeds_at(level, self.seeds, self.most_sheep), "sobol": sobol}
        crowds = [{"sampling": kind, "seed": seed} for kind in seeds for seed in seeds[kind]]
        shared = {"reference": reference, "user_code": study.user_code}
        needs = {reference: study.experiment_at(scenario, study.reference)}
        return [
            Run(crowd, {"experiment": experiment.changed(crowd=crowd), **shared}, needs)
            for crowd in crowds
        ]


def explain(errors: list[Path], reference: str, paper: Path) -> Iterator[Table | Figure]:
    """Yield Table 1 for Sobol sheep, and how often random sheep give the paper's errors."""
    samples = pd.concat(
        pd.read_csv(path).assign(scenario=path.parent.name, level=path.stem) for path in errors
    )
    yield sobol_table(samples, reference, paper)
    data = match_probabilities(samples, read_paper_values(reference, paper))
    yield chance_table(data, reference)
    yield draw(data)


def sobol_table(samples: pd.DataFrame, reference: str, paper: Path) -> Table:
    """Return Table 1 for the first Sobol crowd of each size."""
    first = samples[samples["sampling"] == "sobol"].drop_duplicates(["scenario", "level"])
    errors = {
        scenario: runs.set_index("level")[list(QUANTITIES)].to_dict("index")
        for scenario, runs in first.groupby("scenario", sort=False)
    }
    table = error_table(errors, reference, paper)
    return replace(table, caption=f"With Sobol sheep. {table.caption}")


def match_probabilities(samples: pd.DataFrame, printed: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each entry of Table 1, with how often random sheep match the paper.

    The row also has the least, the median and the greatest error of each sampling.

    `chance_at_most` is Clopper and Pearson's upper bound. Those of a row hold together with 95 %
    confidence, by Bonferroni's rule, so their product bounds the chance of the whole row.
    """
    keys = ["scenario", "quantity", "level"]
    errors = samples.melt(["scenario", "level", "sampling"], list(QUANTITIES), "quantity")
    rows, significance = [], _SIGNIFICANCE_LEVEL / samples["level"].nunique()
    for names, entry in errors.merge(printed, how="left").groupby(keys, sort=False):
        row = dict(zip(keys, names, strict=True))
        values = dict(list(entry.groupby("sampling")["value"]))
        for sampling, each in values.items():
            row |= {f"{sampling}_{name}": each.agg(name) for name in ("min", "median", "max")}
        row |= {"seeds": (seeds := len(values["random"]))}
        paper, count, bound = entry["paper_percent"].iloc[0], np.nan, np.nan
        if not np.isnan(paper):
            count = (values["random"] < _before_rounding(paper)).sum()
            bound = betaincinv(count + 1, seeds - count, 1 - significance) if count < seeds else 1.0
        rows.append(row | {"paper_percent": paper, "as_small": count, "chance_at_most": bound})
    order = {name: k for k, name in enumerate(samples["scenario"].unique())}
    return pd.DataFrame(rows).sort_values("scenario", key=lambda s: s.map(order), kind="stable")


def _before_rounding(printed: float) -> float:
    """Return the upper limit of the values that round to a printed number: 0.15 for 0.1."""
    return printed + 10.0 ** int(Decimal(f"{printed:g}").as_tuple().exponent) / 2


def chance_table(data: pd.DataFrame, reference: str) -> Table:
    """Return the table of how many random crowds match the paper, from `match_probabilities`."""
    rows: list[Row] = []
    for (scenario, quantity), row in data.groupby(["scenario", "quantity"], sort=False):
        counts = [
            "" if np.isnan(entry.as_small) else f"{entry.as_small:.0f} of {entry.seeds}"
            for entry in row.itertuples()
        ]
        whole = row["chance_at_most"].prod(min_count=1)
        chance = "" if np.isnan(whole) else beside(100 * whole)
        rows.append([scenario, QUANTITIES[quantity], *counts, chance])
    caption = (
        f"How many random crowds come as near to {reference} as the paper's, and the chance that a "
        "whole row does: an upper bound, with 95 % confidence."
    )
    if data["paper_percent"].isna().all():
        caption += " The paper has no figures for these runs."
    header = ["Scenario", "Error in", *data["level"].unique(), "Whole row, %"]
    return Table(data, caption, header, rows, labels=2)


def draw(data: pd.DataFrame) -> Figure:
    """Return a figure of the errors in u and J against N, from `match_probabilities`."""
    scenarios = data["scenario"].unique()
    figure, grid = panels(2, len(scenarios), 4.4, sharex=True, sharey="row")
    for axes, (quantity, scenario) in zip(grid, product("uJ", scenarios), strict=True):
        entries = data[(data["scenario"] == scenario) & (data["quantity"] == quantity)]
        sizes = entries["level"].map(size_of)
        for sampling in ("random", "sobol"):
            style = SERIES[sampling]
            band = sizes, entries[f"{sampling}_min"], entries[f"{sampling}_max"]
            axes.fill_between(*band, color=style["color"], alpha=0.22, linewidth=0)
            axes.vlines(*band, color=style["color"], linewidth=0.6)  # visible even for one size
            axes.plot(sizes, entries[f"{sampling}_median"], ms=3.2, **style)
        if entries["paper_percent"].notna().any():
            axes.plot(
                sizes, entries["paper_percent"], "D", ms=4.5, color="black", label="the paper"
            )
        label_sizes(axes, sizes)
        axes.yaxis.set_major_formatter("{x:g}")
        axes.set(xlabel="sheep, $N$", ylabel=f"error in ${quantity}$, in percent")
        if quantity == "u":
            axes.set_title(scenario)
        axes.label_outer()
    add_legend(figure)
    return figure

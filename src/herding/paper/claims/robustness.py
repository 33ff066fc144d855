"""This module counts in how many settings of the omitted values each claim on behaviour holds.

The data frame `settings` has a row for each setting: its values, and in a column for each claim and
wording the share of that claim's conditions which are met.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import chi2_contingency

from herding.paper.analysis.typesetting import Table
from herding.paper.claims.claim import verdict_of
from herding.paper.claims.groups import EVERY_DOG, wordings
from herding.sweeps.estimates import share

_CATEGORIES = {
    "always": "Claims that hold whatever the paper left out",
    "sometimes": "Claims that depend on what it left out",
    "never": "Claims that fail throughout",
}
_THIRDS = [f"{which}_third_percent" for which in ("lowest", "middle", "highest")]
_BINS = 6  # of a value's range, to measure how much it explains
_SIGNIFICANCE = 0.01  # the chance of naming any value as deciding if none matters


def shares(settings: pd.DataFrame, values: Sequence[str]) -> pd.DataFrame:
    """Return a row for each claim and wording: how often it holds, and which of `values` decides.

    `VALUE_percent` is the share of the variance of "it holds" that this value explains alone, the
    correlation ratio. `deciding` is the value that explains most, if chance would not do as well.
    """
    rows = []
    for column, wording, claim in wordings():
        if (judged := settings.dropna(subset=column)).empty:
            continue
        verdicts = judged[column].map(verdict_of)
        holds = verdicts == "holds"
        percent, low, high = 100 * np.array(share(holds.sum(), len(holds)))
        row = {"claim": claim.name, "statement": claim.statement, "wording": wording}
        row |= {"category": "always" if holds.all() else "sometimes" if holds.any() else "never"}
        numbers = {"settings": len(holds), "holds_percent": percent}
        numbers |= {"low_percent": low, "high_percent": high}
        numbers |= {"partly_percent": 100 * (verdicts == "partly").mean()}
        rows.append(row | numbers | _influences(holds, judged[list(values)]))
    return pd.DataFrame(rows)


def _influences(holds: pd.Series, values: pd.DataFrame) -> dict[str, Any]:
    """Return the deciding value, how often the claim holds in its thirds, and all ratios."""
    tests = {
        name: chi2_contingency(pd.crosstab(_bins(values[name], _BINS), holds), correction=False)
        for name in values
    }
    found = {"deciding": ""} | dict.fromkeys(_THIRDS, np.nan)
    best = max(tests, key=lambda name: tests[name].statistic)
    if tests[best].pvalue < _SIGNIFICANCE / len(tests):
        thirds = 100 * holds.groupby(_bins(values[best], 3)).mean()
        found = dict(zip(found, (best, *thirds.reindex(range(3))), strict=True))
    # For a yes or no, Pearson's χ² over the sample's size is the correlation ratio.
    return found | {f"{name}_percent": 100 * tests[name].statistic / len(holds) for name in tests}


def _bins(values: pd.Series, count: int) -> pd.Series:
    """Return each value's bin, from 0 on. The bins hold about equally many values."""
    return (values.rank(method="average") - 0.5) * count // len(values)


def robustness_table(data: pd.DataFrame, level: str) -> Table:
    """Return the table of `shares`."""

    def row(each: Any) -> list[str]:
        holds = f"{each.holds_percent:.1f} ({each.low_percent:.1f}–{each.high_percent:.1f})"
        thirds = ": " + " → ".join(f"{getattr(each, third):.0f}" for third in _THIRDS)
        claim = with_wording(each)
        return [
            claim,
            each.deciding and each.deciding + thirds,
            holds,
            f"{each.partly_percent:.1f}",
        ]

    counts = fairest(data)["category"].value_counts()
    sorted_claims = (f"{words}: {counts.get(key, 0)}." for key, words in _CATEGORIES.items())
    caption = (
        f"{' '.join(sorted_claims)} The table gives the shares of {data['settings'].max()} "
        f"settings at {level}, in percent, with 95 % intervals. After the "
        "value that decides most stand the shares in the three thirds of its range, low to high."
    )
    header = ["Claim", "Decided most by", "Holds", "Holds partly"]
    return Table(data, caption, header, list(map(row, data.itertuples())), labels=2)


def with_wording(row: Any) -> str:
    """Return a row's `statement`, and in brackets its `wording` if the claim has two."""
    return f"{row.statement} ({row.wording})" if row.wording else str(row.statement)


def fairest(data: pd.DataFrame) -> pd.DataFrame:
    """Return one of `shares`' rows for each claim: of two wordings, that for a group."""
    return data[data["wording"] != EVERY_DOG]


def check_table(cheap: pd.DataFrame, fine: pd.DataFrame, levels: Sequence[str]) -> Table:
    """Return a table of how often two sets of `settings`, of those `levels`, have one verdict."""
    rows = []
    for column, wording, claim in wordings():
        both = cheap[["sample", column]].merge(fine[["sample", column]], on="sample").dropna()
        ours, theirs = (both.iloc[:, k].map(verdict_of) for k in (1, 2))
        counts = (
            len(both),
            *(each.sum() for each in (ours == theirs, ours == "holds", theirs == "holds")),
        )
        rows.append([claim.name, claim.statement, wording, *counts])
    columns = ["claim", "statement", "wording", "settings", "same", "holds_cheap", "holds_fine"]
    data = pd.DataFrame(rows, columns=columns)
    caption = (
        f"The verdicts at {levels[0]} and at {levels[1]} are the same in {data['same'].sum()} of "
        f"{data['settings'].sum()} cases. In {fine['stopped'].count()} of the {len(fine)} settings "
        "one of the finer runs stopped, and the claims that need it are left out."
    )
    header = ["Claim", "Settings", "Same verdict", *(f"Holds at {level}" for level in levels)]
    cells = [[with_wording(each), *map(str, each[3:])] for each in data.itertuples(index=False)]
    return Table(data, caption, header, cells, labels=1)

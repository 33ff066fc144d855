"""This module defines a claim, and the one rule that turns its conditions into a verdict."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from herding.paper.claims.evidence import Evidence, MissingRuns

VERDICT_RULE = (
    "A claim holds if all its conditions are met, holds partly if at least half are, "
    "and fails otherwise."
)


class Finding(NamedTuple):
    """A finding holds whether each of a claim's conditions is met, and the measurements as text."""

    conditions: Sequence[bool | np.bool_]
    measured: str

    @property
    def share_met(self) -> float:
        return sum(map(bool, self.conditions)) / len(self.conditions)

    @property
    def verdict(self) -> str:
        return verdict_of(self.share_met)


def verdict_of(share_met: float) -> str:
    """Return "holds" if all conditions are met, "partly" if at least half, and else "fails"."""
    return "holds" if share_met == 1 else "partly" if share_met >= 0.5 else "fails"


@dataclass(frozen=True)
class Claim:
    """A claim is a statement of the paper, with our criterion and the function that tests it."""

    name: str  # names its row in CSV files, and so never changes
    statement: str  # for people
    paper: str  # where the paper makes the claim, and the numbers that it gives
    criterion: str
    measure: Callable[[Evidence], Finding]
    note: str = ""  # what a reader must know to weigh the verdict

    def judge(self, evidence: Evidence) -> Finding | None:
        """Return the claim's finding, or None if the study has nothing to decide it by."""
        try:
            # A study can make 0/0 of a ratio. The NaN then meets no condition.
            with np.errstate(all="ignore"):
                finding = self.measure(evidence)
        except MissingRuns:
            return None
        return finding if len(finding.conditions) else None


def claim(
    name: str, statement: str, *, paper: str, criterion: str, note: str = ""
) -> Callable[[Callable[[Evidence], Finding]], Claim]:
    """Return a decorator that turns a function from `Evidence` to `Finding` into a `Claim`."""
    return lambda measure: Claim(name, statement, paper, criterion, measure, note)


def format_changes(*columns: Iterable[float], unit: str = "") -> str:
    """Return the columns' values row by row, in whole numbers, as text like "25→40, 26→12"."""
    return ", ".join(
        "→".join(f"{value:.0f}" for value in row) + unit for row in zip(*columns, strict=True)
    )

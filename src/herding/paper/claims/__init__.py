"""The paper's claims. Each has a criterion that run files can decide.

This module says what a claim is and what it may read, and has the one rule that turns a claim's
conditions into a verdict. `verdicts.CLAIMS` lists them all.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from herding.runs.files import Runs, completed, experiment_of, read_run
from herding.runs.norms import NORMS
from herding.settings.levels import in_order, kind_of

VERDICT_RULE = (
    "A claim holds if all its conditions are met, holds partly if at least half are, "
    "and fails otherwise."
)


class MissingRuns(Exception):
    """The study has not made the runs that a claim is about, so the claim cannot be judged."""


@dataclass(frozen=True)
class Evidence:
    """The evidence is all that a claim may read: the runs, the timings and the paper's Table 1."""

    runs: Runs
    reference: str
    iterated: Runs = field(default_factory=dict)  # some of `runs` with more gradient steps
    long_run: xr.Dataset | None = None
    timing: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by level
    still: Runs = field(default_factory=dict)  # some of `runs` with dogs that stand still
    printed: pd.DataFrame | None = None  # the paper's Table 1; empty for another reference
    _errors: dict[tuple[str, str, str], float] = field(default_factory=dict, init=False)

    def run(self, scenario: str, level: str | None = None) -> xr.Dataset:
        """Return a scenario's run at `level`, by default the reference, or raise `MissingRuns`."""
        level = level or self.reference
        if level not in self.runs.get(scenario, {}):
            raise MissingRuns
        return self.runs[scenario][level]

    def error(self, quantity: str, scenario: str, level: str) -> float:
        """Return an entry of Table 1, in percent. Several claims ask for each, so it is kept."""
        if (key := (quantity, scenario, level)) not in self._errors:
            self._errors[key] = 100 * NORMS[quantity](self.run(scenario, level), self.run(scenario))
        return self._errors[key]

    def require_long_run(self) -> xr.Dataset:
        """Return the long run, or raise `MissingRuns` if the study has none."""
        if self.long_run is None:
            raise MissingRuns
        return self.long_run

    def levels(self, kind: str | None = None) -> list[str]:
        """Return the levels but the reference, from coarse to fine; only those of `kind` if set."""
        every = in_order(level for levels in self.runs.values() for level in levels)
        return [each for each in every if each != self.reference and kind in (None, kind_of(each))]


class Judgement(NamedTuple):
    """Whether each of a claim's conditions is met, and the measurements as text."""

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
    measure: Callable[[Evidence], Judgement]
    note: str = ""  # what a reader must know to weigh the verdict

    def judge(self, evidence: Evidence) -> Judgement | None:
        """Return the claim's judgement, or None if the study has nothing to decide it by."""
        try:
            # A study can make 0/0 of a ratio. The NaN then meets no condition.
            with np.errstate(all="ignore"):
                judgement = self.measure(evidence)
        except MissingRuns:
            return None
        return judgement if len(judgement.conditions) else None


def claim(
    name: str, statement: str, *, paper: str, criterion: str, note: str = ""
) -> Callable[[Callable[[Evidence], Judgement]], Claim]:
    """Return a decorator that turns a function from `Evidence` to `Judgement` into a `Claim`."""
    return lambda measure: Claim(name, statement, paper, criterion, measure, note)


def format_changes(*columns: Iterable[float], unit: str = "") -> str:
    """Return the columns' values row by row, in whole numbers, as text like "25→40, 26→12"."""
    return ", ".join(
        "→".join(f"{value:.0f}" for value in row) + unit for row in zip(*columns, strict=True)
    )


def read_still(
    path: Path, like: xr.Dataset, read: Callable[[Path], xr.Dataset] = read_run
) -> xr.Dataset | None:
    """Return the still dogs' run at `path`, with its costs weighted as in the run `like`.

    It was run with weights of 1, so that scenarios could share it. Return None if the file is
    empty, which means that the run could not be finished.
    """
    if not path.stat().st_size:
        return None
    still, cost = read(path), experiment_of(like).cost
    weighted = still.drop_vars(["cost", "terminal_cost"], errors="ignore").assign(
        variance_cost=cost.variance_weight * still["variance_cost"],
        destination_cost=cost.destination_weight * still["destination_cost"],
    )
    return completed(weighted)

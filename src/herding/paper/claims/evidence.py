"""This module holds the runs and measurements on which the claims are judged."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd
import xarray as xr

from herding.experiment.levels import in_order, kind_of
from herding.runs.errors import NORMS
from herding.runs.files import Runs, experiment_of, read_run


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
    return still.drop_vars("terminal_cost", errors="ignore").assign(
        variance_cost=cost.variance_weight * still["variance_cost"],
        destination_cost=cost.destination_weight * still["destination_cost"],
    )

"""What a claim may ask of a study."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import pandas as pd
import xarray as xr

from herding.experiment.levels import in_order, kind_of
from herding.runs.errors import NORMS
from herding.runs.files import Runs


class MissingRuns(Exception):
    """The study has not run what a claim is about."""


@dataclass(frozen=True)
class Evidence:
    runs: Runs
    reference: str
    iterated: Runs = field(default_factory=dict)  # some of `runs` with more gradient steps
    long_run: xr.Dataset | None = None
    timing: Mapping[str, Mapping[str, float]] = field(default_factory=dict)  # by level
    still: Runs = field(default_factory=dict)  # with standing dogs: all `runs`, or the `iterated`
    printed: pd.DataFrame | None = None  # the paper's Table 1; empty for another reference
    _errors: dict[tuple[str, str, str], float] = field(default_factory=dict, init=False)

    def run(self, scenario: str, level: str | None = None) -> xr.Dataset:
        """At the reference, unless a level is named."""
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
        if self.long_run is None:
            raise MissingRuns
        return self.long_run

    def levels(self, kind: str | None = None) -> list[str]:
        """All but the reference, from coarse to fine."""
        every = in_order(level for levels in self.runs.values() for level in levels)
        return [each for each in every if each != self.reference and kind in (None, kind_of(each))]

"""What `herding.fit` returns, and its report in words."""

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

from herding.experiment.experiment import Experiment
from herding.fitting.judging import MODEL, at_horizon
from herding.fitting.knowledge import Curve
from herding.machine.disk import PathLike
from herding.machine.outputs import FIGURE, check_output

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, repr=False, eq=False)
class Fit:
    """A model that has been fitted to tracks (docs/fitting.md). Print it for a report.

    `experiment` runs as it is. `parameters` has, by its key, each fitted setting's `value`, its 95
    % interval from `low` to `high`, and a `remark` if the tracks cannot tell it. `forecasts` has
    the errors on held-out tracks. `jitter` is the standard deviation of a fix along one axis.
    """

    experiment: Experiment
    parameters: pd.DataFrame
    forecasts: pd.DataFrame
    jitter: float
    notes: list[str]  # what was fitted, the verdict, and then what the fit does not know
    _curves: list[Curve] = field(default_factory=list)

    def plot(self, out: PathLike | None = None) -> "Figure":
        """Return the fit's page of forces and forecasts, and save it to any `out`."""
        from herding.fitting.figure import draw_fit  # Matplotlib is slow to import
        from herding.plots.style import save

        paths = [] if out is None else [check_output(out, FIGURE)]
        return save(lambda: draw_fit(self._curves, self.forecasts, self._remarks()), paths, "fit")

    def __repr__(self) -> str:
        """Return the report: the parameters, the forecasts' errors, and the notes."""
        lines = [self.notes[0], "", f"{'Setting':<34}{'Value':>10}   95 % interval"]
        for key, (value, low, high, remark) in self.parameters.iterrows():
            interval = f"{low:.3g} to {high:.3g}" if high < math.inf else "any"
            lines.append(f"{key:<34}{value:>10.4g}   {interval:<20} {remark}".rstrip())
        rows = at_horizon(self.forecasts)
        title = f"A held-out sheep's error after {rows['lag'].iloc[0]:.3g}"
        lines += ["", f"{title:<36}{'Mean':>8}   The model saves, %"]
        for name, row in rows.iterrows():
            gain, low, high = (f"{100 * row[key]:.1f}" for key in ("gain", "low", "high"))
            saved = f"{gain:>6} ({low} to {high})" * (name != MODEL and math.isfinite(row["gain"]))
            lines.append(f"{name:<36}{row['error']:>8.3g}   {saved}".rstrip())
        return "\n".join([*lines, "", *self.notes[1:]])

    def _remarks(self) -> list[str]:
        """Return the notes, and a sentence on the parameters that the tracks cannot tell."""
        vague = self.parameters.index[self.parameters["remark"] != ""]
        return self.notes + [f"The tracks cannot tell {', '.join(vague)}."] * bool(len(vague))

"""This module measures how fast crowds approach the limit: mean errors over seeds, and rates.

Errors are averaged and fitted as logarithms, whose spread hardly depends on N. Intervals are
Student's, at 95 %.
"""

import numpy as np
import pandas as pd
import xarray as xr
from scipy import stats

from herding.experiment.levels import size_of
from herding.machine.arrays import Floats
from herding.paper.analysis.typesetting import Table, beside
from herding.runs.errors import control_error, cost_error, path_error
from herding.runs.sampling import sliced_wasserstein

QUANTITIES = ("u", "J", "paths", "rho")
FIT_THRESHOLD = 3  # a level is fitted if its error is over this many times the reference's own
_ENOUGH_SEEDS = 8  # a level with fewer seeds uses the pooled variance of its whole series
_SERIES_KEYS = ["scenario", "series", "quantity"]


def sample_errors(run: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """Return a run's errors: in percent for u, J and the paths, and in sliced W₁ for ρ."""
    norms = {"u": control_error, "J": cost_error, "paths": path_error}
    errors = {quantity: 100 * norm(run, reference) for quantity, norm in norms.items()}
    return errors | {"rho": sliced_wasserstein(run, reference)}


def mean_errors(samples: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return each level's geometric mean error over its seeds, with a confidence interval.

    `samples` has a row for each run: its scenario, series, level, seconds and `sample_errors`. The
    result's column `fitted` marks the crowds whose error is well above the reference's own.
    """
    rows = []
    for names, series in _logarithms(samples).groupby(_SERIES_KEYS, sort=False):
        levels = series.groupby("level", sort=False)
        pooled = (series["log"] - levels["log"].transform("mean")).to_numpy()
        for level, runs in levels:
            logs, seeds = runs["log"].to_numpy(), len(runs)
            has_enough_seeds = seeds >= _ENOUGH_SEEDS
            residuals = logs - logs.mean() if has_enough_seeds else pooled
            degrees_of_freedom = seeds - 1 if has_enough_seeds else len(pooled) - levels.ngroups
            half = _half_width(residuals, degrees_of_freedom) / np.sqrt(seeds)
            error, low, high = np.exp(logs.mean() + np.array([0, -half, half]))
            rows.append([*names, level, seeds, runs["seconds"].median(), error, low, high])
    means = pd.DataFrame(
        rows, columns=[*_SERIES_KEYS, "level", "seeds", "seconds", "error", "low", "high"]
    )
    means = means.merge(_reference_errors(means, reference), on=["scenario", "quantity"])
    is_clear = means["error"] > FIT_THRESHOLD * means["reference_error"]
    return means.assign(fitted=is_clear & (means["series"] != "grid"))


def _reference_errors(means: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Estimate the reference's own error from its distance to the largest other Sobol crowd.

    Both crowds' errors may be one bias c/N, of which the distance shows only the difference. Or
    they are independent noises c/√N, which add in quadrature. The larger estimate is returned.
    """
    sobol = means[means["series"] == "sobol"]
    level = max(sobol["level"], key=size_of)
    largest = sobol[sobol["level"] == level]
    ratio = size_of(reference) / size_of(level)
    estimate = largest["error"] * max(1 / (ratio - 1), 1 / np.sqrt(ratio + 1))
    return largest[["scenario", "quantity"]].assign(reference_error=estimate)


def rates(samples: pd.DataFrame, means: pd.DataFrame) -> pd.DataFrame:
    """Return the rate p of error ∝ N^(−p) for each scenario, sampling and quantity.

    It is a least-squares fit to the logarithms of all the runs at the levels marked `fitted`.
    """
    runs = _logarithms(samples).merge(means[[*_SERIES_KEYS, "level", "fitted"]])
    rows = []
    for names, series in runs[runs["series"] != "grid"].groupby(_SERIES_KEYS, sort=False):
        fitted = series[series["fitted"]]
        sizes, rate, half = fitted["level"].map(size_of).to_numpy(), np.nan, np.nan
        if len(set(sizes)) > 1:
            line = stats.linregress(np.log(sizes), fitted["log"])
            rate, half = -line.slope, stats.t.ppf(0.975, len(sizes) - 2) * line.stderr
        ends = (sizes.min(), sizes.max()) if len(sizes) else (0, 0)
        rows.append([*names, rate, rate - half, rate + half, *ends])
    return pd.DataFrame(
        rows, columns=[*_SERIES_KEYS, "rate", "low", "high", "from_size", "to_size"]
    )


def _logarithms(samples: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each run and quantity, with the error's logarithm in the column `log`.

    The logarithm is NaN for an error that is infinite or 0, as when the dogs stand still.
    """
    runs = samples.melt(["scenario", "series", "level", "seconds"], QUANTITIES, "quantity")
    return runs.assign(log=np.log(runs["value"].where(runs["value"].between(0, np.inf, "neither"))))


def _half_width(residuals: Floats, degrees_of_freedom: int) -> float:
    """Return t·s, the half-width of Student's 95 % interval before it is divided by √n."""
    if degrees_of_freedom < 1:
        return np.nan
    return float(
        stats.t.ppf(0.975, degrees_of_freedom) * np.sqrt((residuals**2).sum() / degrees_of_freedom)
    )


def convergence_table(means: pd.DataFrame, reference: str) -> Table:
    """Return the table of each level's errors and their intervals, from `mean_errors`."""
    rows = []
    for scenario, of_scenario in means.groupby("scenario", sort=False):
        for names, level in of_scenario.groupby(["series", "level"], sort=False):
            cells = [_with_interval(row.error, row.low, row.high) for row in level.itertuples()]
            seeds, seconds = level["seeds"].iloc[0], level["seconds"].iloc[0]
            count = "" if names[0] == "grid" else str(seeds)
            rows.append([scenario, " ".join(names), count, beside(seconds), *cells])
        floors = map(
            _with_interval, of_scenario.groupby("quantity", sort=False)["reference_error"].first()
        )
        rows.append([scenario, "the reference", "", "", *floors])
    header = ["Scenario", "Crowd", "Seeds", "Seconds", "u", "J", "Paths", "ρ"]
    caption = (
        f"Errors against {size_of(reference)} Sobol sheep: geometric means and their 95 % "
        "intervals, in percent; for ρ, in sliced W₁."
    )
    return Table(means, caption, header, rows, labels=2)


def rates_table(data: pd.DataFrame) -> Table:
    """Return the table of the fitted rates and their intervals, from the rows of `rates`."""

    def cell(row: pd.Series) -> str:
        if np.isnan(row.rate):
            return "too few sizes"
        return f"{row.rate:.2f} ± {row.high - row.rate:.2f}, to N{row.to_size}"

    rows = [
        [*names, *(cell(row) for _, row in series.iterrows())]
        for names, series in data.groupby(["scenario", "series"], sort=False)
    ]
    caption = (
        "The rate p of error ∝ N^(−p), with its 95 % interval, and the largest crowd in its fit. "
        "The central limit theorem gives random crowds 0.50."
    )
    return Table(data, caption, ["Scenario", "Sampling", "u", "J", "Paths", "ρ"], rows, labels=2)


def _with_interval(error: float, low: float = np.nan, high: float = np.nan) -> str:
    if np.isnan(error):
        return "none"
    return beside(error) + ("" if np.isnan(low) else f" ({beside(low)}–{beside(high)})")

"""The study `convergence` measures how fast crowds approach the limit, and how well its control
steers them.

Errors are averaged and fitted as logarithms, whose spread hardly depends on N. Intervals are
Student's, at 95 %.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from pydantic import model_validator

from herding.paper.claims import read_still
from herding.paper.study import Crowd, Crowds, Grids, Scenario, Seeds, seeds_at
from herding.plots.style import add_legend, panels
from herding.plots.tables import Table, beside
from herding.runs.comparison import sliced_wasserstein
from herding.runs.files import experiment_of, read_run
from herding.runs.norms import control_error, cost_error, path_error
from herding.runs.summary import outcome
from herding.settings.base import Count, Overrides, Settings, Some, merged
from herding.settings.levels import size_of
from herding.utils.arrays import Floats

FIT_THRESHOLD = 3  # a level is fitted if its error is over this many times the reference's own
_ENOUGH_SEEDS = 8  # a level with fewer seeds uses the pooled variance of its whole series
_SERIES_KEYS = ["scenario", "series", "quantity"]
_TITLES = {
    "u": "$u$, in percent",
    "J": "$J$, in percent",
    "paths": "paths, in percent",
    "rho": r"$\rho$, in sliced $W_1$",
}
SERIES: dict[str, dict[str, Any]] = {
    "random": {"color": "#0072b2", "marker": "o", "label": "random sheep"},
    "sobol": {"color": "#009e73", "marker": "s", "label": "Sobol sheep"},
    "grid": {"color": "#d55e00", "marker": "^", "label": "grids"},
}


class Convergence(Settings):
    """These settings say which runs measure how fast crowds approach the mean-field limit."""

    scenarios: Some[Scenario]
    """The scenarios whose rates are measured"""
    reference: Crowd
    """The Sobol crowd that errors are measured against. It must be larger than those in
    `convergence.sobol`"""
    random: Crowds
    """The sizes of the random crowds"""
    sobol: Crowds
    """The sizes of the Sobol crowds. The largest also serves to estimate the reference's own
    error"""
    grids: Grids
    """The grids that are set beside the crowds. The dogs' velocities on the finest are replayed"""
    replayed: Crowds
    """The sizes of the random crowds on which the finest grid's velocities of the dogs are
    replayed"""
    seeds: Seeds
    """How many crowds of each size are drawn"""
    most_sheep: Count
    """Fewer crowds of a size are drawn if together they would have more sheep than this, but at
    least one"""
    settings: Overrides
    """How the runs of `convergence` depart from each scenario"""

    def variations(self, sampling: str, level: str) -> list[str]:
        """Return the names of the variations to run at a level, one for each seed."""
        seeds = seeds_at(level, self.seeds, self.most_sheep)
        return [f"convergence/{sampling}/{seed}" for seed in seeds]

    def overrides(self, sampling: str, seed: str | None = None) -> dict[str, Any]:
        """Return the settings laid over a scenario for a crowd's run, or with no seed a grid's."""
        crowd = {"crowd": {"sampling": sampling, "seed": seed}} if seed else {}
        return merged(self.settings, crowd)

    @model_validator(mode="after")
    def _has_the_finest_reference(self) -> Self:
        if size_of(self.reference) <= size_of(self.sobol[-1]):
            raise ValueError(
                f"convergence.reference should be larger than {self.sobol[-1]} in "
                "convergence.sobol. Raise the one, or remove the other."
            )
        return self


def measure_samples(runs: list[Path], reference: Path) -> pd.DataFrame:
    """Return each run's seconds and errors: in percent for u, J and the paths, and for ρ in W₁."""
    finest, rows = read_run(reference), []
    norms = {"u": control_error, "J": cost_error, "paths": path_error}
    for path in runs:
        run = read_run(path)
        series = "grid" if "density" in run else experiment_of(run).crowd.sampling
        rows.append(
            {"scenario": path.parent.name, "series": series, "level": path.stem}
            | {"seconds": run.attrs["seconds"]}
            | {quantity: 100 * norm(run, finest) for quantity, norm in norms.items()}
            | {"rho": sliced_wasserstein(run, finest)}
        )
    return pd.DataFrame(rows)


def fit_rates(errors: list[Path], reference: str) -> Iterator[Table | Figure]:
    """Yield the tables of the mean errors and their rates, and the figures against time and N."""
    # A scenario may be called NA.
    samples = pd.concat(pd.read_csv(path, converters={"scenario": str}) for path in errors)
    means = mean_errors(samples, reference)
    fits = rates(samples, means)
    yield from (convergence_table(means, reference), rates_table(fits))
    yield from (draw_error_against_time(means), draw_rates(means, fits))


def compare_replays(
    runs: list[Path], replayed: list[Path], still: list[Path], control: str
) -> Table:
    """Return the table of each crowd's extra cost under a replayed control, and with still dogs.

    The three lists have the same crowds in the same order. `control` is the level that is replayed.
    """
    rows = []
    for path, replay_path, still_path in zip(runs, replayed, still, strict=True):
        run, names = read_run(path), {"scenario": path.parent.name, "level": path.stem}
        others = {"excess_percent": read_run(replay_path), "still": read_still(still_path, run)}
        rows.append(names | {name: excess_percent(other, run) for name, other in others.items()})
    return replay_table(mean_excess(pd.DataFrame(rows)), control)


def mean_errors(samples: pd.DataFrame, reference: str) -> pd.DataFrame:
    """Return each level's geometric mean error over its seeds, with a confidence interval.

    `samples` has a row for each run: its scenario, series, level, seconds and errors. The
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
            line = scipy.stats.linregress(np.log(sizes), fitted["log"])
            rate, half = -line.slope, scipy.stats.t.ppf(0.975, len(sizes) - 2) * line.stderr
        ends = (sizes.min(), sizes.max()) if len(sizes) else (0, 0)
        rows.append([*names, rate, rate - half, rate + half, *ends])
    return pd.DataFrame(
        rows, columns=[*_SERIES_KEYS, "rate", "low", "high", "from_size", "to_size"]
    )


def _logarithms(samples: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each run and quantity, with the error's logarithm in the column `log`.

    The logarithm is NaN for an error that is infinite or 0, as when the dogs stand still.
    """
    runs = samples.melt(["scenario", "series", "level", "seconds"], list(_TITLES), "quantity")
    return runs.assign(log=np.log(runs["value"].where(runs["value"].between(0, np.inf, "neither"))))


def _half_width(residuals: Floats, degrees_of_freedom: int) -> float:
    """Return t·s, the half-width of Student's 95 % interval before it is divided by √n."""
    if degrees_of_freedom < 1:
        return np.nan
    return float(
        scipy.stats.t.ppf(0.975, degrees_of_freedom)
        * np.sqrt((residuals**2).sum() / degrees_of_freedom)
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


def draw_rates(means: pd.DataFrame, rates: pd.DataFrame) -> Figure:
    """Return a figure of the mean errors against N, with the fitted lines error ∝ N^(−p).

    Levels that were left out of the fit have hollow markers.
    """
    figure, grid = _grid(means)
    fits = rates.set_index(["scenario", "quantity", "series"])["rate"]
    for axes, names, entries in _panels(grid, means, "sheep, $N$"):
        for series in ("random", "sobol"):
            levels, style = entries[entries["series"] == series], SERIES[series]
            sizes, used = levels["level"].map(size_of).to_numpy(), levels["fitted"].to_numpy()
            _draw_points(axes, sizes[used], levels[used], **style, linestyle="")
            hollow = style | {"mfc": "white", "label": None, "linestyle": ""}
            _draw_points(axes, sizes[~used], levels[~used], **hollow)
            rate = fits[*names, series]
            if not np.isnan(rate):
                # A least-squares line passes through the mean of its runs.
                logs = np.log([sizes[used], levels["error"][used]])
                size, error = np.exp(np.average(logs, axis=1, weights=levels["seeds"][used]))
                line = error * (size / sizes[used]) ** rate
                axes.plot(sizes[used], line, color=style["color"], linewidth=0.8)
                place = (0.9, 0.93 if series == "random" else 0.84)
                text: dict[str, Any] = {"ha": "right", "va": "center", "color": style["color"]}
                axes.annotate(f"$p = {rate:.2f}$", place, xycoords="axes fraction", size=8, **text)
            if series == "random":
                slope = levels["error"].iloc[0] / 2 * np.sqrt(sizes[0] / sizes)
                axes.plot(sizes, slope, color="0.3", dashes=(4, 2), lw=0.8, label="$N^{-1/2}$")
        finest = entries[entries["series"] == "grid"].iloc[-1]
        style = {"color": SERIES["grid"]["color"], "label": f"the error of {finest.level}"}
        axes.axhline(finest.error, dashes=(1, 1.5), **style)
    add_legend(figure, columns=3)
    return figure


def draw_error_against_time(means: pd.DataFrame) -> Figure:
    """Return a figure of the mean errors against the seconds that a run takes."""
    figure, grid = _grid(means)
    for axes, _, entries in _panels(grid, means, "seconds"):
        for series, levels in entries.groupby("series", sort=False):
            _draw_points(axes, levels["seconds"], levels, **SERIES[series], linewidth=0.8)
    add_legend(figure, columns=3)
    return figure


def _grid(means: pd.DataFrame) -> tuple[Figure, list[Axes]]:
    """Return an empty figure with a row of panels for each scenario, a column for each quantity."""
    rows = means["scenario"].nunique()
    return panels(rows, len(_TITLES), 0.9 + 2 * rows, sharex=True)


def _panels(
    grid: list[Axes], means: pd.DataFrame, xlabel: str
) -> Iterator[tuple[Axes, tuple[str, str], pd.DataFrame]]:
    """Yield each panel's axes, its (scenario, quantity), and its rows of `means`.

    Once the caller has drawn on a panel, this labels it and shades the reference's own error.
    """
    names = [(each, quantity) for each in means["scenario"].unique() for quantity in _TITLES]
    for axes, (scenario, quantity) in zip(grid, names, strict=True):
        entries = means[(means["scenario"] == scenario) & (means["quantity"] == quantity)]
        axes.set(xscale="log", yscale="log")
        yield axes, (scenario, quantity), entries
        floor = entries["reference_error"].iloc[0]
        low, high = axes.get_ylim()
        if floor > 0:
            low = min(low, floor / 2)
            axes.set_ylim(low, 1.5 * high)
            axes.axhspan(low, floor, color="0.78", lw=0, label="the reference's own error")
            label = f"under {FIT_THRESHOLD} times that"
            axes.axhspan(floor, FIT_THRESHOLD * floor, color="0.92", lw=0, zorder=0, label=label)
        if axes in grid[: len(_TITLES)]:
            axes.set_title(_TITLES[quantity])
        if axes in grid[-len(_TITLES) :]:
            axes.set_xlabel(xlabel)
        if quantity == "u":
            axes.set_ylabel(f"error in {scenario}")


def _draw_points(axes: Axes, x: Any, levels: pd.DataFrame, **style: Any) -> None:
    """Draw the levels' mean errors at `x`, with their confidence intervals as vertical bars."""
    axes.plot(x, levels["error"], ms=3.2, mew=0.7, zorder=3, **style)
    axes.vlines(x, levels["low"], levels["high"], color=style["color"], linewidth=0.7)


def excess_percent(replayed: xr.Dataset | None, own: xr.Dataset) -> float:
    """Return by how many percent `replayed` costs more than `own`, or NaN if it is None.

    Both are runs of the same crowd: under another control, and under the crowd's own.
    """
    if replayed is None:
        return np.nan
    replayed_cost, own_cost = (outcome(run)["mean_cost"] for run in (replayed, own))
    return 100 * (replayed_cost / own_cost - 1) if own_cost else 0.0


def mean_excess(samples: pd.DataFrame) -> pd.DataFrame:
    """Return the statistics of the extra cost over the crowds of each scenario and level.

    `samples` has a row for each crowd: its scenario and level, and its extra cost under the
    replayed control (`excess_percent`) and with dogs that stand still (`still`).
    """
    crowds = samples.groupby(["scenario", "level"], sort=False)
    replayed = _excess_statistics(crowds["excess_percent"])
    still = _excess_statistics(crowds["still"])
    parts = crowds.size().rename("seeds"), replayed, still.add_prefix("still_")
    return pd.concat(parts, axis="columns").reset_index()


def _excess_statistics(excess: Any) -> pd.DataFrame:
    """Return each group's count of values above 0, mean, Student's 95 % interval and maximum."""
    mean, half = excess.mean(), excess.sem() * scipy.stats.t.ppf(0.975, excess.count() - 1)
    columns = {
        "worse": excess.agg(lambda each: (each > 0).sum()).astype(int),
        "excess_percent": mean,
        "low": mean - half,
        "high": mean + half,
        "worst_percent": excess.max(),
    }
    return pd.DataFrame(columns)


def replay_table(data: pd.DataFrame, control: str) -> Table:
    """Return the table of `mean_excess`'s rows. `control` names the level that was replayed."""

    def cells(row: dict[str, Any], prefix: str) -> list[str]:
        names = ("excess_percent", "low", "high", "worst_percent")
        mean, low, high, worst = (row[prefix + name] for name in names)
        interval = "" if np.isnan(low) else f" ({beside(low)} to {beside(high)})"
        return [beside(mean) + interval, beside(worst)]

    rows = [
        [row["scenario"], row["level"], str(row["seeds"]), *cells(row, ""), *cells(row, "still_")]
        for row in data.to_dict("records")
    ]
    header = ["Scenario", "Level", "Crowds", f"{control}'s control", "Worst", "Dogs still", "Worst"]
    caption = (
        f"The extra cost of random crowds under {control}'s control, and with dogs that stand "
        "still, in percent of the cost under their own control. Means have their 95 % intervals."
    )
    return Table(data, caption, header, rows, labels=2)

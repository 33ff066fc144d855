"""The paper's two tables with its numbers beside ours, and three tables that go with them.

Those show where each run ends, the distances that Table 1 leaves out, and the norms that its errors
in ρ could be in. The paper's (26c) names no norm inside its integral, and Table 1 calls its values
relative and in percent.
"""

import json
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from herding.plots.tables import Label, Table, beside
from herding.runs.comparison import histogram_floor, sliced_wasserstein, wasserstein_floor
from herding.runs.files import Runs
from herding.runs.norms import cell_edges, density_error, path_error, relative_errors
from herding.runs.summary import outcome
from herding.utils.arrays import Floats

Measures = Mapping[str, Mapping[str, float]]  # by level, then by quantity
QUANTITIES = {"u": Label("u", "$u$"), "J": Label("J", "$J$"), "rho": Label("ρ", r"$\rho$")}

_COMPANION_QUANTITIES = {
    "rho_percent": Label("ρ in L¹, %", r"$\rho$ in $L^1$, \%"),
    "rho_floor_percent": Label("its sampling floor, %", r"its sampling floor, \%"),
    "wasserstein": Label("ρ in sliced W₁", r"$\rho$ in sliced $W_1$"),
    "wasserstein_floor": Label("its sampling floor", "its sampling floor"),
    "path_percent": Label("dogs' paths, %", r"dogs' paths, \%"),
}
_NEAR = 3  # a value has the size of the paper's if it is within this factor of it


def errors_by_level(
    runs: Runs, reference: str, measure: Callable[[xr.Dataset, xr.Dataset], Mapping[str, float]]
) -> pd.DataFrame:
    """Return a row for each run but the references: its scenario, its level and its `measure`."""
    return pd.DataFrame(
        {"scenario": scenario, "level": level, **measure(run, levels[reference])}
        for scenario, levels in runs.items()
        for level, run in levels.items()
        if level != reference
    )


def table1(runs: Runs, reference: str, paper: Path) -> Iterator[Table | Measures]:
    """Yield Table 1, and then each scenario's errors against the level `reference`, by level."""
    errors = {
        scenario: {
            level: relative_errors(run, levels[reference])
            for level, run in levels.items()
            if level != reference
        }
        for scenario, levels in runs.items()
    }
    yield error_table(errors, reference, paper)
    yield from errors.values()


def table2(timing: Path, reference: str, steps: int, paper: Path, how: str = "") -> Table:
    """Return Table 2, from the file of each level's time and memory. `how` adds to its caption."""
    return cost_table(json.loads(timing.read_text()), reference, steps, paper, how)


def outcomes(runs: Runs) -> Table:
    """Return the table of each run's final mean and variance, its cost, and its dogs' speed."""
    return outcomes_table(
        pd.DataFrame(
            {"scenario": scenario, "level": level, **outcome(run)}
            | {"capped_slices": int((run["step_size"] == 0).sum())}
            for scenario, levels in runs.items()
            for level, run in levels.items()
        )
    )


def error_table(errors: Mapping[str, Measures], reference: str, paper: Path) -> Table:
    """Return Table 1, from the errors by scenario, level and quantity."""
    ours = pd.DataFrame(
        [
            (scenario, level, quantity, error)
            for scenario, levels in errors.items()
            for level, quantities in levels.items()
            for quantity, error in quantities.items()
        ],
        columns=["scenario", "level", "quantity", "error_percent"],
    )
    data = ours.merge(read_paper_values(reference, paper), how="left")
    rows = [
        [scenario, QUANTITIES[quantity], *map(beside, row["error_percent"], row["paper_percent"])]
        for (scenario, quantity), row in data.groupby(["scenario", "quantity"], sort=False)
    ]
    header = ["Scenario", "Error in", *data["level"].unique()]
    caption = f"Relative errors against {reference}, in percent." + _brackets_note(
        data["paper_percent"]
    )
    return Table(data, caption, header, rows, labels=2)


def cost_table(measures: Measures, reference: str, steps: int, paper: Path, how: str = "") -> Table:
    """Return Table 2, from each level's seconds and megabytes. `how` adds to its caption."""
    ours = pd.DataFrame.from_dict(measures, orient="index")
    ours[["time_ratio", "memory_ratio"]] = (ours / ours.loc[reference])[["seconds", "megabytes"]]
    data = ours.reset_index(names="level").merge(read_paper_values(reference, paper), how="left")
    rows = [
        [f"Time / {reference}", *map(beside, data["time_ratio"], data["paper_time_ratio"])],
        [f"Memory / {reference}", *map(beside, data["memory_ratio"], data["paper_memory_ratio"])],
        ["Time in s", *map(beside, data["seconds"])],
        ["Memory in MB", *map(beside, data["megabytes"])],
    ]
    caption = f"Time and memory of the first {steps} steps, on one thread{how}."
    caption += _brackets_note(data["paper_time_ratio"])
    return Table(data, caption, ["Level", *data["level"]], rows, labels=1)


def outcomes_table(data: pd.DataFrame) -> Table:
    """Return the table of where each run ends, from an `outcome` for each scenario and level."""
    rows = [
        [
            row.scenario,
            row.level,
            f"({row.final_x:.2f}, {row.final_y:.2f})",
            *(f"{value:.1f}" for value in (row.final_variance, row.final_cost, row.mean_cost)),
            f"{row.mean_speed:.2f}",
            str(row.capped_slices),
        ]
        for row in data.itertuples()
    ]
    header = ["Scenario", "Level", "E(T)", "V(T)", "J(T)", "Mean J", "Dogs' mean speed", "Capped"]
    caption = "Where each run ends. Capped counts the slices on which no line search found a step."
    return Table(data, caption, header, rows, labels=2)


def read_paper_values(reference: str, paper: Path) -> pd.DataFrame:
    """Return the rows of the CSV file `paper` that were measured against the level `reference`.

    The paper's numbers compare with ours only if both have the same reference.
    """
    printed = pd.read_csv(paper, comment="#")
    return printed[printed["reference"] == reference].drop(columns="reference")


def _brackets_note(printed: pd.Series) -> str:
    """Return the caption's sentence on the numbers in brackets, or "" if the paper has none."""
    return " In brackets, the paper's." if printed.notna().any() else ""


def companion(runs: Runs, reference: str) -> Table:
    """Return the table of each level's distances from `reference` in density and in dogs' paths."""
    return companion_table(errors_by_level(runs, reference, companion_distances), reference)


def density(runs: Runs, reference: str, paper: Path) -> Table:
    """Return the table of the crowds' distances in ρ from `reference`, in each possible norm.

    It is empty unless the reference is a grid, on whose cells the paper counts its sheep.
    """
    readings = {
        (scenario, level): density_norms(run, levels[reference])
        for scenario, levels in runs.items()
        for level, run in levels.items()
        if "positions" in run and "density" in levels[reference]
    }
    return density_table(readings, read_paper_values(reference, paper), reference)


def companion_distances(run: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """Return a run's distances from the reference, in the density and in the dogs' paths.

    For sheep against a grid, add the floors: the distances that sampling noise alone would give.
    """
    distances = {
        "rho_percent": 100 * density_error(run, reference),
        "wasserstein": sliced_wasserstein(run, reference),
        "path_percent": 100 * path_error(run, reference),
    }
    if "positions" in run and "density" in reference:
        distances["rho_floor_percent"] = 100 * histogram_floor(reference, run.sizes["sheep"])
        distances["wasserstein_floor"] = wasserstein_floor(reference, run.sizes["sheep"])
    return distances


def companion_table(data: pd.DataFrame, reference: str) -> Table:
    """Return Table 1's companion, from a row of `companion_distances` per scenario and level."""
    data = data.reindex(columns=["scenario", "level", *_COMPANION_QUANTITIES])
    rows = [
        [scenario, label, *("" if pd.isna(value) else beside(value) for value in levels[quantity])]
        for scenario, levels in data.groupby("scenario", sort=False)
        for quantity, label in _COMPANION_QUANTITIES.items()
    ]
    caption = (
        f"Distances from {reference}. A floor is what sheep drawn from {reference}'s own density "
        "would show. The Wasserstein distances are lengths."
    )
    return Table(data, caption, ["Scenario", "Error in", *data["level"].unique()], rows, labels=2)


def density_norms(run: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """Return each reading of (26c) for a run of sheep, counted in the cells of a grid's run."""
    edges, times = cell_edges(reference), reference["frame"].values
    area, theirs = np.diff(edges[0])[0] * np.diff(edges[1])[0], reference["density"].values
    counts = np.array([np.histogramdd(frame, edges)[0] for frame in run["positions"].values])
    difference = counts / run.sizes["sheep"] / area - theirs

    def norms(rho: Floats) -> dict[str, float]:
        """Return the integrals over time of three norms in space, and of the second's square."""
        squared = (rho**2).sum(axis=(1, 2)) * area
        in_space = {
            "L¹": abs(rho).sum(axis=(1, 2)) * area,
            "L²": np.sqrt(squared),
            "L² squared": squared,
            "Maximum": abs(rho).max(axis=(1, 2)),
        }
        return {name: float(np.trapezoid(each, times)) for name, each in in_space.items()}

    distances, sizes, readings = norms(difference), norms(theirs), {}
    for name, distance in distances.items():
        readings[f"{name}, relative, in percent"] = 100 * distance / sizes[name]
        readings[f"{name}, relative"] = distance / sizes[name]
        readings[f"{name}, absolute, integral over time"] = distance
        readings[f"{name}, absolute, mean over time"] = distance / times[-1]
    return readings


def density_table(
    readings: Mapping[tuple[str, str], Mapping[str, float]], printed: pd.DataFrame, reference: str
) -> Table:
    """Return the table of the `readings`, by scenario and level, beside the paper's Table 1."""
    ours = pd.DataFrame(
        [(*run, norm, value) for run, norms in readings.items() for norm, value in norms.items()],
        columns=["scenario", "level", "norm", "value"],
    )
    papers = printed[printed["quantity"] == "rho"].drop(columns="quantity")
    data = ours.merge(papers.rename(columns={"paper_percent": "paper"}), how="left")
    rows = []
    for (scenario, norm), row in data.groupby(["scenario", "norm"], sort=False):
        ratios = (row["value"] / row["paper"]).dropna()
        near = f"{ratios.between(1 / _NEAR, _NEAR).sum()} of {len(ratios)}" if len(ratios) else ""
        rows.append([scenario, norm, *map(beside, row["value"], row["paper"]), near])
    caption = (
        f"The distance in ρ from {reference}, on its cells. In brackets, the paper's. The last "
        f"column counts the values within a factor of {_NEAR} of the paper's."
    )
    return Table(data, caption, ["Scenario", "Norm", *data["level"].unique(), "Near"], rows, 2)

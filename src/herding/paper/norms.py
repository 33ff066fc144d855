"""Distances that Table 1 does not show: its companion, and the norms that its errors in ρ could be.

The paper's (26c) names no norm inside its integral, and Table 1 calls its values relative and in
percent.
"""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from herding.machine.arrays import Floats
from herding.paper.tables import errors_by_level, read_paper_values
from herding.plots.tables import Label, Table, beside
from herding.runs.errors import cell_edges, density_error, path_error
from herding.runs.files import Runs
from herding.runs.sampling import histogram_floor, sliced_wasserstein, wasserstein_floor

_QUANTITIES = {
    "rho_percent": Label("ρ in L¹, %", r"$\rho$ in $L^1$, \%"),
    "rho_floor_percent": Label("its sampling floor, %", r"its sampling floor, \%"),
    "wasserstein": Label("ρ in sliced W₁", r"$\rho$ in sliced $W_1$"),
    "wasserstein_floor": Label("its sampling floor", "its sampling floor"),
    "path_percent": Label("dogs' paths, %", r"dogs' paths, \%"),
}
_NEAR = 3  # a value has the size of the paper's if it is within this factor of it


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
    data = data.reindex(columns=["scenario", "level", *_QUANTITIES])
    rows = [
        [scenario, label, *("" if pd.isna(value) else beside(value) for value in levels[quantity])]
        for scenario, levels in data.groupby("scenario", sort=False)
        for quantity, label in _QUANTITIES.items()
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

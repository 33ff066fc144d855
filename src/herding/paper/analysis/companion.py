"""Table 1's companion gives the distances between runs that the paper's norms do not show."""

import pandas as pd
import xarray as xr

from herding.paper.analysis.typesetting import Label, Table, beside
from herding.runs.errors import density_error, path_error
from herding.runs.sampling import histogram_floor, sliced_wasserstein, wasserstein_floor

_QUANTITIES = {
    "rho_percent": Label("ρ in L¹, %", r"$\rho$ in $L^1$, \%"),
    "rho_floor_percent": Label("its sampling floor, %", r"its sampling floor, \%"),
    "wasserstein": Label("ρ in sliced W₁", r"$\rho$ in sliced $W_1$"),
    "wasserstein_floor": Label("its sampling floor", "its sampling floor"),
    "path_percent": Label("dogs' paths, %", r"dogs' paths, \%"),
}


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

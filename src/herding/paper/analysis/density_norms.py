"""The norms that the paper's (26c) could mean, each beside the errors in ρ that it prints.

(26c) names no norm inside its integral, and Table 1 calls its values relative and in percent.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
import xarray as xr

from herding.machine.arrays import Floats
from herding.paper.analysis.typesetting import Table, beside
from herding.runs.errors import cell_edges

_NEAR = 3  # a value has the size of the paper's if it is within this factor of it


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

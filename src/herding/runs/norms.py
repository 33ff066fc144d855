"""The paper's relative errors (26a–c) of a run against a reference of the same times."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from herding.errors import HerdingError
from herding.runs import cost_names
from herding.runs.files import experiment_of
from herding.utils.arrays import Floats

if TYPE_CHECKING:
    import xarray as xr

    from herding.runs import AnyRun


Edges = tuple[Floats, Floats]  # of the cells, in x and in y

_BINS = 50  # per axis, when the reference has no grid


def relative_errors(run: xr.Dataset, reference: xr.Dataset) -> dict[str, float]:
    """Return the errors of Table 1 in percent, under the keys u, J and rho.

    Raise `HerdingError` if the runs differ in their times or frames.
    """
    if not all(run[times].equals(reference[times]) for times in ("time", "frame")):
        raise HerdingError("The runs differ in their times. Give both the same time and output.")
    return {quantity: 100 * error(run, reference) for quantity, error in NORMS.items()}


def control_error(run: xr.Dataset, reference: xr.Dataset) -> float:
    """Return ∫ |u − u_ref| dt / ∫ |u_ref| dt, with the Euclidean norm over all dogs."""
    ours, theirs = run["control"].values, reference["control"].values
    return _ratio(_norm_over_dogs(ours - theirs).sum(), _norm_over_dogs(theirs).sum())


def path_error(run: xr.Dataset, reference: xr.Dataset) -> float:
    """Return ∫ |d − d_ref| dt / ∫ |d_ref − d_ref(0)| dt, where d holds all the dogs' positions."""
    ours, theirs = run["dogs"].values, reference["dogs"].values
    return _ratio(
        time_mean(_norm_over_dogs(ours - theirs)), time_mean(_norm_over_dogs(theirs - theirs[0]))
    )


def _norm_over_dogs(vectors: Floats) -> Floats:
    """Return the Euclidean norm at each time of an array (time, dog, axis)."""
    return np.sqrt((vectors**2).sum(axis=(1, 2)))


def time_mean(values: Floats) -> np.float64:
    """Return the mean over time of values at all of a run's times, by the trapezoid rule."""
    return np.float64(np.trapezoid(values) / (len(values) - 1))


def total_cost(run: AnyRun) -> float:
    """Return the mean of J(t) over time, plus the final cost if the run has reached its horizon."""
    experiment, mean = experiment_of(run), float(time_mean(np.asarray(run["cost"])))
    if len(run["slice"]) < experiment.time.slices:
        return mean
    return mean + experiment.cost.final_weight * sum(
        np.asarray(run[name])[-1] for name in cost_names(run)
    )


def cost_error(run: xr.Dataset, reference: xr.Dataset) -> float:
    """Return ∫ |J − J_ref| dt / ∫ |J_ref| dt, by the trapezoid rule."""
    ours = np.asarray(run["cost"])
    theirs = np.asarray(reference["cost"])
    times = reference["time"].values
    return _ratio(np.trapezoid(abs(ours - theirs), times), np.trapezoid(abs(theirs), times))


def density_error(run: xr.Dataset, reference: xr.Dataset) -> float:
    """Return ∫∫ |ρ − ρ_ref| dx dt / ∫∫ |ρ_ref| dx dt, by the trapezoid rule over the frames.

    A density is constant on each of its cells. Particles are counted in the reference's cells,
    and those outside count in full.
    """
    bins = cell_edges(reference) if "density" in reference else _bounding_bins(reference)
    grids = [cell_edges(each) if "density" in each else bins for each in (run, reference)]
    common = (np.union1d(grids[0][0], grids[1][0]), np.union1d(grids[0][1], grids[1][1]))
    areas = np.outer(*map(np.diff, common))
    distances, sizes = [], []
    for (ours, outside), (theirs, _) in zip(
        _densities(run, grids[0], common), _densities(reference, grids[1], common), strict=True
    ):
        distances.append((abs(ours - theirs) * areas).sum() + outside)
        sizes.append((abs(theirs) * areas).sum())
    times = reference["frame"].values
    return _ratio(np.trapezoid(distances, times), np.trapezoid(sizes, times))


NORMS = {"u": control_error, "J": cost_error, "rho": density_error}  # those of Table 1


def cell_edges(run: xr.Dataset) -> Edges:
    """Return the edges of a mean-field run's cells, in x and in y."""

    def edges(centres: Floats) -> Floats:
        half = (centres[-1] - centres[0]) / (len(centres) - 1) / 2
        return np.linspace(centres[0] - half, centres[-1] + half, len(centres) + 1)

    return edges(run["x"].values), edges(run["y"].values)


def _bounding_bins(run: xr.Dataset) -> Edges:
    """Return the edges of histogram bins that cover the box that a particle run's sheep visit."""
    x, y = run["positions"].values.reshape(-1, 2).T
    return np.histogram_bin_edges(x, _BINS), np.histogram_bin_edges(y, _BINS)


def _densities(run: xr.Dataset, edges: Edges, finer: Edges) -> Iterator[tuple[Floats, float]]:
    """Yield each frame's density and the mass outside the cells with those `edges`.

    The density is given on the `finer` cells, and is 0 on those outside.
    """
    rows, columns = (
        np.searchsorted(coarse, (fine[1:] + fine[:-1]) / 2)
        for coarse, fine in zip(edges, finer, strict=True)
    )
    areas, padded = np.outer(*map(np.diff, edges)), np.zeros([len(coarse) + 1 for coarse in edges])
    is_grid, outside = "density" in run, 0.0
    for frame in run["density" if is_grid else "positions"].values:
        if is_grid:
            padded[1:-1, 1:-1] = frame
        else:
            counts = np.histogram2d(frame[:, 0], frame[:, 1], edges)[0]
            padded[1:-1, 1:-1] = counts / len(frame) / areas
            outside = 1 - counts.sum() / len(frame)
        yield padded[rows][:, columns], outside


def _ratio(distance: float | Floats, size: float | Floats) -> float:
    """Return distance / size. If the size is 0, return 0 for no distance and infinity otherwise."""
    return float(distance / size) if size else (np.inf if distance else 0.0)

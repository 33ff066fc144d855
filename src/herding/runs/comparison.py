"""Comparing two runs, and distances between crowds that tell sampling noise from error.

Each distance is a mean over the stored frames, by the trapezoid rule.
"""

from collections.abc import Iterator

import numpy as np
import xarray as xr
from scipy.integrate import cumulative_trapezoid
from scipy.stats import binom

from herding.errors import HerdingError
from herding.runs.files import Run, as_dataset, experiment_of
from herding.runs.norms import cell_edges, path_error, relative_errors
from herding.runs.summary import cell_centres
from herding.utils.arrays import Floats

_MEANINGS = {
    "u_percent": "the control u",
    "J_percent": "the cost J",
    "path_percent": "the dogs' paths",
    "rho_percent": "the density, in L1",
    "wasserstein": "the density, in sliced W1 (a length)",
}

# The angles are half a spacing off the axes, so that no side of a cell projects to a point.
_ANGLES = (np.arange(32) + 0.5) * np.pi / 32
_DIRECTIONS = np.array([np.cos(_ANGLES), np.sin(_ANGLES)]).T
_CDF_POINTS = 4000  # samples of a distribution function, across the circle round both crowds


def compare_runs(run: Run, reference: Run) -> dict[str, float]:
    """Return the errors of a run against another, as `herding.compare` describes them."""
    ours, theirs = as_dataset(run), as_dataset(reference)
    if not ours["time"].equals(theirs["time"]):
        times = [experiment_of(each).time for each in (ours, theirs)]
        shown = " and ".join(f"{time.slices} steps to t = {time.horizon:g}" for time in times)
        raise HerdingError(f"The runs have {shown}. Give both one time.horizon and time.step.")
    if ours.sizes["dog"] != theirs.sizes["dog"]:
        counts = f"{ours.sizes['dog']} and {theirs.sizes['dog']}"
        raise HerdingError(f"The runs have {counts} dogs. Give both as many dogs.positions.")
    frames = np.intersect1d(ours["frame"], theirs["frame"])
    ours, theirs = ours.sel(frame=frames), theirs.sel(frame=frames)
    errors = {f"{name}_percent": error for name, error in relative_errors(ours, theirs).items()}
    errors["path_percent"] = 100 * path_error(ours, theirs)
    errors["wasserstein"] = sliced_wasserstein(ours, theirs)
    return {name: float(errors[name]) for name in _MEANINGS}


def run_comparison_text(errors: dict[str, float]) -> str:
    """Return the errors from `compare_runs` as text, with one line for each."""
    units = {name: " %" if name.endswith("percent") else "" for name in errors}
    return "\n".join(
        f"Error in {_MEANINGS[name]:<38}{error:>9.3g}{units[name]}"
        for name, error in errors.items()
    )


def histogram_floor(reference: xr.Dataset, size: int) -> float:
    """Return the expected relative L¹ error in ρ of `size` sheep drawn from the reference itself.

    A cell's count X is binomial, so E|X − c| = E(X − c) + 2 E(c − X)⁺ has a closed form.
    """
    masses = _cell_masses(reference)
    probability = masses.clip(min=0) / masses.clip(min=0).sum(axis=1, keepdims=True)
    wanted, expected = size * masses, size * probability
    most = np.floor(wanted)
    shortfall = wanted * binom.cdf(most, size, probability)
    shortfall -= expected * binom.cdf(most - 1, size - 1, probability)
    distances = (expected - wanted + 2 * shortfall).sum(axis=1) / size
    return _mean_over_frames(distances, reference) / _mean_over_frames(
        abs(masses).sum(axis=1), reference
    )


def sliced_wasserstein(run: xr.Dataset, reference: xr.Dataset) -> float:
    """Return the mean over directions of W₁ = ∫ |F − F_ref| ds between two crowds' projections.

    F is the distribution function along a direction. The distance is a length: a shift by a gives
    2a/π. It needs no bins, and takes negative densities as they are.
    """
    ours, theirs = _Crowd(run), _Crowd(reference)
    distances = []
    for frame in range(reference.sizes["frame"]):
        centre, line = _projection_axis(frame, ours, theirs)
        pairs = zip(
            *(each.projected_cdfs(frame, centre, line) for each in (ours, theirs)), strict=True
        )
        distances.append(np.mean([np.trapezoid(abs(a - b), line) for a, b in pairs]))
    return _mean_over_frames(np.array(distances), reference)


def wasserstein_floor(reference: xr.Dataset, size: int) -> float:
    """Return the expected sliced W₁ between the reference and `size` sheep drawn from it.

    This holds for large sizes, where the sheep's distribution function is normal about the
    reference's F, with the variance F (1 − F)/size.
    """
    crowd, spreads = _Crowd(reference), []
    for frame in range(reference.sizes["frame"]):
        centre, line = _projection_axis(frame, crowd)
        shares = np.clip(list(crowd.projected_cdfs(frame, centre, line)), 0, 1)
        spreads.append(np.trapezoid(np.sqrt(shares * (1 - shares)), line).mean())
    return float(np.sqrt(2 / np.pi / size)) * _mean_over_frames(np.array(spreads), reference)


class _Crowd:
    """A crowd is, in each frame, masses on rectangles: a grid's cells, or sheep of no size."""

    def __init__(self, run: xr.Dataset) -> None:
        if "density" in run:
            self.sides = np.array([edges[1] - edges[0] for edges in cell_edges(run)])
            masses, cells = _cell_masses(run), cell_centres(run)
            self.frames = [(cells[each != 0], each[each != 0]) for each in masses]
        else:
            self.sides, size = np.zeros(2), run.sizes["sheep"]
            self.frames = [(each, np.full(size, 1 / size)) for each in run["positions"].values]

    def projected_cdfs(self, frame: int, centre: Floats, line: Floats) -> Iterator[Floats]:
        """Yield for each direction the distribution function of the crowd's projection on it.

        The function is sampled at the signed distances `line` from `centre`.
        """
        points, masses = self.frames[frame]
        for direction in _DIRECTIONS:
            places = ((points - centre) @ direction - line[0]) / (line[1] - line[0])
            before = np.bincount(np.ceil(places).astype(int), masses, len(line)).cumsum()
            # A rectangle projects to its centre, convolved with the projections of two sides.
            for width in abs(self.sides * direction)[self.sides > 0]:
                area = cumulative_trapezoid(before, line, initial=0)
                ahead = np.interp(line + width / 2, line, area)
                ahead += before[-1] * (line + width / 2 - line[-1]).clip(min=0)
                before = (ahead - np.interp(line - width / 2, line, area)) / width
            yield before


def _projection_axis(frame: int, *crowds: _Crowd) -> tuple[Floats, Floats]:
    """Return a centre, and signed distances from it that span every projection of the crowds."""
    points = np.vstack([crowd.frames[frame][0] for crowd in crowds])
    low, high = points.min(axis=0), points.max(axis=0)
    reach = 0.51 * np.hypot(*(high - low)) + max(crowd.sides.sum() for crowd in crowds) + 1e-9
    return (low + high) / 2, np.linspace(-reach, reach, _CDF_POINTS)


def _cell_masses(run: xr.Dataset) -> Floats:
    """Return the mass in each of a grid's n² cells, as (frame, n²)."""
    areas = np.outer(*map(np.diff, cell_edges(run)))
    return (run["density"].values * areas).reshape(run.sizes["frame"], -1)


def _mean_over_frames(values: Floats, run: xr.Dataset) -> float:
    """Return the mean over time of one value for each stored frame, by the trapezoid rule."""
    times = run["frame"].values
    return float(np.trapezoid(values, times) / np.ptp(times) if len(times) > 1 else values[0])

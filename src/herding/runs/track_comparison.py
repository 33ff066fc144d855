"""This module sets a run against tracks, at the run's frames."""

import warnings

import numpy as np
import xarray as xr

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.runs.files import experiment_of
from herding.runs.flock_shape import MEASURES, shape_measures
from herding.runs.track import places_at, tracks_of
from herding.runs.tracks import TracksLike, recorded_for

_ERRORS = {"position_error": "a sheep's place", "centre_error": "the flock's centre"}


def compare_with_tracks(run: xr.Dataset, source: TracksLike) -> dict[str, float]:
    """Return a run's errors against tracks, and the shape of both flocks, as means over time.

    The run's time 0 is the tracks' first frame, or its `crowd.frame`. A density has no sheep to
    follow, so it has only a centre and a cohesion.
    """
    tracks, times = recorded_for(experiment_of(run), source), run["frame"].values
    theirs = places_at(tracks_of(tracks.fixes, "sheep"), tracks.start + times)
    if not theirs.size:
        raise HerdingError(
            f"{tracks.name} has no sheep that can be followed. Give it a column of ids, or name "
            "that in crowd.columns."
        )
    if (are_shared := ~np.isnan(theirs).all(axis=(1, 2))).sum() < 2:
        span = tracks.fixes["time"].max() - tracks.start
        raise HerdingError(
            f"{tracks.name} lasts {span:g}, and the run's frames are {times[1]:g} apart, so they "
            "share one frame only. Give tracks in the run's unit of time, or raise output.frames."
        )
    run, times, theirs = run.isel(frame=are_shared), times[are_shared], theirs[are_shared]
    centres = run["mean"].sel(time=times, method="nearest").values
    found = {
        "position_error": np.full(1, np.nan),
        "centre_error": np.hypot(*(centres - np.nanmean(theirs, axis=1)).T),
    }
    if "positions" in run:
        ours = shape_measures(run["positions"].values, times)
        found["position_error"] = _position_errors(run["positions"].values, theirs)
    else:
        ours = dict.fromkeys(MEASURES, np.full(1, np.nan)) | {"cohesion": _cohesion(run, centres)}
    for name, values in shape_measures(theirs, times).items():
        found |= {name: ours[name], f"{name}_of_tracks": values}
    with warnings.catch_warnings(action="ignore"):  # about a measure that no frame has
        return {name: float(np.nanmean(values)) for name, values in found.items()}


def track_comparison_text(found: dict[str, float]) -> str:
    """Return what `compare_with_tracks` has found as lines of text."""
    lines = [f"{f'Mean error in {text}':<34}{found[name]:>9.3g}" for name, text in _ERRORS.items()]
    lines += [f"{'the run':>43}{'the tracks':>12}"]
    lines += [
        f"{name.capitalize():<34}{found[name]:>9.3g}{found[f'{name}_of_tracks']:>12.3g}"
        for name in MEASURES
    ]
    return "\n".join(lines)


def _position_errors(ours: Floats, theirs: Floats) -> Floats:
    """Return how far each tracked sheep is from the run's sheep that starts nearest to it."""
    from scipy.spatial import KDTree  # slow to import

    theirs = theirs[:, ~np.isnan(theirs[0, :, 0])]
    distances: Floats = np.linalg.norm(
        ours[:, KDTree(ours[0]).query(theirs[0])[1]] - theirs, axis=2
    )
    return distances


def _cohesion(run: xr.Dataset, centres: Floats) -> Floats:
    """Return a density's mean distance to its centre in each frame."""
    x, y = run["x"].values[:, None], run["y"].values
    frames = zip(run["density"].values, centres, strict=True)
    return np.array([np.average(np.hypot(x - a, y - b), weights=rho) for rho, (a, b) in frames])

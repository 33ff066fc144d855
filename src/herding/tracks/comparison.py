"""A run as tracks: exporting it, comparing it with measured ones, and the measures of a flock."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import xarray as xr

from herding.errors import HerdingError
from herding.runs.comparison import compare_runs, run_comparison_text
from herding.runs.files import Run, as_dataset, experiment_of, is_a_run
from herding.tracks import TracksLike, fixes_of, read_for
from herding.tracks.clock import Clock
from herding.tracks.track import places_at, tracks_of
from herding.utils.arrays import Floats
from herding.utils.files import EXPORTED_TRACKS, PathLike, atomic_write, check_output

_ERRORS = {"position_error": "a sheep's place", "centre_error": "the flock's centre"}

MEASURES = ("cohesion", "polarisation", "elongation")


def compare(run: Run, reference: TracksLike) -> dict[str, float]:
    """Return the errors of a run against another run, or against tracks.

    Parameters
    ----------
    run : xarray.Dataset, str or Path
        A result, or its run file.
    reference : xarray.Dataset, DataFrame, str or Path
        Another run with the same time steps, or tracks. Crowds are compared in their common frames.

    Returns
    -------
    dict
        Against a run, `u_percent`, `J_percent` and `rho_percent` are the errors of Table 1,
        `path_percent` is that of the dogs' paths, and `wasserstein` is a length (docs/methods.md).
        Against tracks there are `position_error` and `centre_error`, and the cohesion,
        polarisation and elongation of both flocks (docs/tracks.md).

    Examples
    --------
    >>> compare(run(Experiment()), run(Experiment(solver={"kind": "mean_field"})))
    """
    if is_a_run(reference):
        return compare_runs(run, reference)
    return _compare_with_tracks(as_dataset(run), reference)


def _compare_with_tracks(run: xr.Dataset, source: TracksLike) -> dict[str, float]:
    """Return a run's errors against tracks, and the shape of both flocks, as means over time.

    The tracks are set to the clock of the file that the run started from, or else start with the
    run. A density has no sheep to follow, so it has only a centre and a cohesion.
    """
    clock = Clock(**json.loads(run.attrs["clock"])) if "clock" in run.attrs else None
    tracks, times = read_for(experiment_of(run), source).on(clock), run["frame"].values
    # Collars may report at different times, so a track counts from under one gap before it.
    theirs = places_at(tracks_of(tracks.fixes, "sheep"), times, margin=0.999)
    if not theirs.size:
        raise HerdingError(
            f"{tracks.name} has no sheep that can be followed. Give it a column of ids, or name "
            "that in crowd.columns."
        )
    are_shared = ~np.isnan(theirs).all(axis=(1, 2))
    if are_shared.sum() < 2:
        first, last = tracks.fixes["time"].iloc[[0, -1]]
        raise HerdingError(
            f"{tracks.name} lasts from t = {first:g} to {last:g}, and the run's frames are "
            f"{times[1]:g} apart, so they share no two frames. Give tracks on the run's clock, or "
            "raise output.frames."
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


def comparison_text(found: dict[str, float]) -> str:
    """Return what `compare` has found as lines of text."""
    if "centre_error" not in found:
        return run_comparison_text(found)
    lines = [f"{f'Mean error in {text}':<34}{found[name]:>9.3g}" for name, text in _ERRORS.items()]
    lines += [f"{'the run':>43}{'the tracks':>12}"]
    lines += [
        f"{name.capitalize():<34}{found[name]:>9.3g}{found[f'{name}_of_tracks']:>12.3g}"
        for name in MEASURES
    ]
    return "\n".join(lines)


def _position_errors(ours: Floats, theirs: Floats) -> Floats:
    """Return how far each tracked sheep is from the run's sheep that it is matched with.

    That is the nearest one when it is first seen. For a latecomer, it is the nearest that is left.
    """
    from scipy.spatial import KDTree  # slow to import

    is_seen = ~np.isnan(theirs[..., 0])
    firsts = np.where(is_seen.any(axis=0), is_seen.argmax(axis=0), -1)
    matches = np.full(len(firsts), -1)
    for frame in np.unique(firsts[firsts >= 0]):
        left = np.setdiff1d(range(ours.shape[1]), matches)
        if not len(left):
            left = np.arange(ours.shape[1])
        nearest = KDTree(ours[frame, left]).query(theirs[frame, firsts == frame])[1]
        matches[firsts == frame] = left[nearest]
    return np.linalg.norm(ours[:, matches] - theirs, axis=2)


def _cohesion(run: xr.Dataset, centres: Floats) -> Floats:
    """Return a density's mean distance to its centre in each frame."""
    x, y = run["x"].values[:, None], run["y"].values
    frames = zip(run["density"].values, centres, strict=True)
    return np.array([np.average(np.hypot(x - a, y - b), weights=rho) for rho, (a, b) in frames])


def shape_measures(places: Floats, times: Floats) -> dict[str, Floats]:
    """Return each measure in each frame, or NaN where it has no meaning.

    `cohesion` is the sheep's mean distance to their centre, `polarisation` the length of their mean
    unit heading, and `elongation` the flock's extent along its mean velocity over that across it. A
    sheep's velocity is its move to the next frame.
    """
    z = places[..., 0] + 1j * places[..., 1]
    with warnings.catch_warnings(action="ignore"):  # about empty frames, and sheep at rest
        v = np.diff(z, axis=0, append=np.nan) / np.diff(times, append=np.nan)[:, None]
        offsets = z - np.nanmean(z, axis=1, keepdims=True)
        heading = np.nanmean(v, axis=1, keepdims=True)
        turned = offsets * abs(heading) / heading
        along, across = (np.nanmax(a, 1) - np.nanmin(a, 1) for a in (turned.real, turned.imag))
        values = np.nanmean(abs(offsets), 1), abs(np.nanmean(v / abs(v), 1)), along / across
    return {
        name: np.where(np.isfinite(each), each, np.nan)
        for name, each in zip(MEASURES, values, strict=True)
    }


def export(run: Run, out: PathLike) -> None:
    """Write the sheep and dogs in each stored frame of a run as tracks.

    Parameters
    ----------
    run : xarray.Dataset, str or Path
        A result of particles, or its run file.
    out : str or Path
        The .csv file to write. It has a row for each animal and time (docs/tracks.md).

    Examples
    --------
    >>> export(run(example("pen")), "pen.csv")
    """
    dataset = as_dataset(run)
    fixes = fixes_of(dataset)
    path = check_output(out, EXPORTED_TRACKS, _possible_inputs(dataset, Path(out)))
    start = fixes["time"].iloc[0]
    is_first = fixes["time"] == start
    marked = np.format_float_scientific(start, trim="-", exp_digits=1)  # see EXPORTED_TRACKS
    with atomic_write(path) as file:
        fixes[is_first].assign(time=marked).to_csv(file, index=False, lineterminator="\n")
        fixes[~is_first].to_csv(file, index=False, header=False, lineterminator="\n")


def _possible_inputs(run: xr.Dataset, out: Path) -> Iterator[tuple[str, Path]]:
    """Yield the files that a run may have read, each after the setting that names it.

    A relative path is as seen from where the run was started. If it leads nowhere from here, that
    may have been any of the folders that `out` lies in.
    """
    for setting, file in experiment_of(run).files.items():
        folders = [Path()] if os.path.lexists(file) else Path(os.path.realpath(out)).parents
        for folder in folders:
            yield f"the run's {setting}", folder / file

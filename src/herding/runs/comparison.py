"""This module compares any run with any other that has the same times, or with tracks."""

import os

import numpy as np
import pandas as pd

from herding.failure import HerdingError
from herding.runs.errors import path_error, relative_errors
from herding.runs.files import Run, as_dataset, experiment_of, is_a_run
from herding.runs.sampling import sliced_wasserstein
from herding.runs.track_comparison import compare_with_tracks, track_comparison_text
from herding.runs.tracks import TracksLike

_MEANINGS = {
    "u_percent": "the control u",
    "J_percent": "the cost J",
    "path_percent": "the dogs' paths",
    "rho_percent": "the density, in L1",
    "wasserstein": "the density, in sliced W1 (a length)",
}


def compare(run: Run, reference: TracksLike) -> dict[str, float]:
    """Return the errors of a run against a reference, each a result or a file (docs/methods.md).

    `u_percent`, `J_percent` and `rho_percent` are those of Table 1, `path_percent` is that of
    the dogs' paths, and `wasserstein` is a length. Crowds are compared in their common frames.

    If the reference is tracks, the result has `position_error` and `centre_error`, and the
    cohesion, polarisation and elongation of both flocks (docs/tracks.md).
    """
    if isinstance(reference, pd.DataFrame | str | os.PathLike) and not is_a_run(reference):
        return compare_with_tracks(as_dataset(run), reference)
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


def comparison_text(errors: dict[str, float]) -> str:
    """Return the errors from `compare` as text, with one line for each."""
    if "centre_error" in errors:
        return track_comparison_text(errors)
    units = {name: " %" if name.endswith("percent") else "" for name in errors}
    return "\n".join(
        f"Error in {_MEANINGS[name]:<38}{error:>9.3g}{units[name]}"
        for name, error in errors.items()
    )

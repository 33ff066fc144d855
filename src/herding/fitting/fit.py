"""`herding.fit`: from tracks to an experiment, with what the tracks can and cannot tell."""

import math
import reprlib
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Real
from typing import Any

import pandas as pd

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.groups import Crowd
from herding.experiment.projection import Origin
from herding.experiment.scales import ranges_of
from herding.failure import HerdingError, warn
from herding.fitting.checks import check_dogs_come_near, check_units, checked_drive
from herding.fitting.drives import FEWEST_GAPS, Drive, Scales, drive_of, horizon_of, scales_of
from herding.fitting.estimate import estimate_of
from herding.fitting.guesses import guesses_of
from herding.fitting.judging import FOR_JUDGING, forecast_errors, forecast_table, split, verdict
from herding.fitting.knowledge import curves_of, parameter_table
from herding.fitting.notes import notes_on
from herding.fitting.parameters import keys_in
from herding.fitting.request import Request, fitted_settings, parted, request_of
from herding.fitting.result import Fit
from herding.fitting.scene import runnable, scene_of
from herding.fitting.search import best_start, solved
from herding.fitting.uncertainty import resamples_of, spread_of
from herding.fitting.windows import Windows, windows_of
from herding.machine.progress import tell
from herding.model.user_terms import Term, user_terms
from herding.runs.tracks import TracksLike, recorded

_FEWEST_WINDOWS, _MOST_TRAINING = 12, 600  # in all, and for the model that is judged


def fit(
    tracks: TracksLike | Iterable[TracksLike],
    *,
    start: Experiment | None = None,
    free: str | Iterable[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    horizon: float | None = None,
    held_out: TracksLike | Iterable[TracksLike] = (),
    cut_jumps: bool = False,
    forces: Sequence[Term] = (),
    threads: int | None = None,
    progress: bool = True,
) -> Fit:
    """Fit the model to the tracks of one or many drives (docs/fitting.md).

    Each drive is a file, a DataFrame as from `read_tracks`, or a run. `start` is the model to fit,
    and `free` has the keys to fit in it; by default those of the forces that it has. Without a
    start, all forces are fitted. `settings` are laid over the start, like `{"crowd": {"forces":
    "summed"}}`, and are held unless they are free. Your own `forces` are held too.

    `horizon` is how far ahead the fit forecasts. The model is judged on the drives `held_out`, or
    by default on a quarter of the tracks, before it is fitted to them all. With `cut_jumps`, a
    track is cut where it jumps. `threads` does not change the result.

    Raises `HerdingError` for tracks that cannot be fitted, and warns with `HerdingWarning` if the
    model does not clearly beat the baselines.
    """
    threads, own = ThreadPool(threads).threads, user_terms(forces, ())
    keys = None if free is None else keys_in(free)
    settings, reading = parted(start, settings)
    drives = _drives(tracks, "drive", reading.crowd, reading.terrain.origin, cut_jumps)
    if not drives:
        raise HerdingError(
            "There are no tracks to fit. Give a file or a DataFrame, or a list of them."
        )
    origin = drives[0].source.origin or reading.terrain.origin
    others = _drives(held_out, "held-out drive", reading.crowd, origin, cut_jumps)
    check_units(drives + others)
    scales = scales_of(drives)
    horizon = _checked_horizon(horizon, scales) or horizon_of(drives, scales)
    windows = _enough(windows_of(drives, horizon, scales.gap), _FEWEST_WINDOWS)
    training, judged = (
        (windows, _enough(windows_of(others, horizon, scales.gap), 1)) if others else split(windows)
    )
    training = training.sample(_MOST_TRAINING)

    scene = scene_of(windows, scales) | ({"terrain": {"origin": origin}} if origin else {})
    request = request_of(start, keys, settings, scene)
    _check_dogs(request, scales)
    guesses = list(guesses_of(request, scales, horizon))
    say = tell if progress else lambda message: None
    with ThreadPoolExecutor(threads) as workers:
        say(f"Trying {len(guesses)} first guesses, with forecasts over a time of {horizon:g}.")
        first = best_start(guesses, training, own, workers)
        say(f"Fitting {len(training)} forecasts, and judging the model on {len(judged)} others.")
        trained = solved(first, training, FOR_JUDGING)
        forecasts = forecast_table(forecast_errors(trained, judged), judged)
        say(f"Fitting all {len(windows)}, and finding the noise and the intervals.")
        estimate = estimate_of(solved(trained, windows))
        resamples = resamples_of(windows)
        spread = spread_of(estimate.solution, resamples)

    model, parameters = estimate.model, parameter_table(estimate, spread, resamples)
    curves = list(curves_of(estimate, spread, resamples, scales))
    fitted = fitted_settings(request, model.experiment, parameters.index)
    experiment = runnable(fitted, model, horizon, request.longest_step)
    beats, outcome = verdict(forecasts)
    if not beats:
        warn(outcome)
    notes = notes_on(estimate, scales, forecasts, curves)
    return Fit(experiment, parameters, forecasts, estimate.noise.strengths()[1], notes, curves)


def _drives(
    given: Any, name: str, reading: Crowd, origin: Origin | None, cuts_jumps: bool
) -> list[Drive]:
    """Return the checked drives in one or many sources. Those in degrees share one origin."""
    is_one = isinstance(given, str | pd.DataFrame | Mapping) or not isinstance(given, Iterable)
    drives = []
    for number, each in enumerate([given] if is_one else given, 1):
        source = recorded(each, reading, origin, f"{name} {number}")
        drives.append(checked_drive(drive_of(source), cuts_jumps))
        origin = origin or source.origin
    return drives


def _checked_horizon(horizon: Any, scales: Scales) -> float | None:
    """Return the user's horizon as a float, or raise `HerdingError` if it is too short."""
    least = FEWEST_GAPS * scales.gap
    if horizon is None:
        return None
    if not (isinstance(horizon, Real) and least * (1 - 1e-3) <= float(horizon) < math.inf):
        raise HerdingError(
            f"--horizon should be a time of {FEWEST_GAPS} frames or more, which is {least:.3g} in "
            f"these tracks, but is {reprlib.repr(horizon)}."
        )
    return float(horizon)


def _enough(windows: Windows, fewest: int) -> Windows:
    """Return the windows, or raise `HerdingError` if there are fewer than the `fewest`."""
    if len(windows) >= fewest:
        return windows
    names = ", ".join(drive.source.name for drive in windows.drives[:3]) + ", …" * (
        len(windows.drives) > 3
    )
    frames = round(windows.horizon / windows.gap)
    cure = "Give longer tracks" + ", or a shorter --horizon" * (frames > FEWEST_GAPS)
    raise HerdingError(
        f"{names}: the tracks hold {len(windows)} forecasts, and {fewest} are needed. Each takes "
        f"{math.ceil(1.5 * frames) + 1} frames in which some sheep and every dog are tracked, and "
        f"the next begins {math.ceil(frames / 2)} frames later. {cure}."
    )


def _check_dogs(request: Request, scales: Scales) -> None:
    """Raise `HerdingError` if the dogs' force is to be fitted, but no dog comes near."""
    is_free = (
        not request.has_start
        or request.free is None
        or any(key.startswith("dogs") for key in request.free)
    )
    if is_free and len(scales.dog_distances):
        has_range = request.has_start or "dogs.potential.repulsion_range" in request.given
        ranges = ranges_of(potentials_of(request.experiment).dogs) if has_range else None
        check_dogs_come_near(scales, ranges.reach if ranges else None)

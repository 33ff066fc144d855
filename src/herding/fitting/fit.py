"""`herding.fit`: from tracks to an experiment, with what the tracks can and cannot tell."""

import math
import reprlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Real
from typing import Any

import pandas as pd

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.groups import Crowd
from herding.experiment.scales import ranges_of
from herding.experiment.settings import checked, merged
from herding.failure import HerdingError, roughly, warn
from herding.fitting.checks import check_dogs_come_near, check_units, checked_drive
from herding.fitting.drives import FEWEST_GAPS, Drive, Scales, drive_of, horizon_of, scales_of
from herding.fitting.estimate import Estimate, estimate_of
from herding.fitting.guesses import Request, guesses_of
from herding.fitting.judging import (
    FOR_JUDGING,
    dog_notes,
    forecast_errors,
    forecast_table,
    split,
    verdict,
)
from herding.fitting.knowledge import curves_of, parameter_table, unseen_notes
from herding.fitting.parameters import KEYS, NOISE, as_groups, keys_in, setting
from herding.fitting.result import Fit
from herding.fitting.scene import runnable, scene_of, under
from herding.fitting.search import STEP_TOLERANCE, best_start, solved
from herding.fitting.uncertainty import resamples_of, spread_of
from herding.fitting.windows import Windows, windows_of
from herding.machine.progress import tell
from herding.model.user_terms import Term, user_terms
from herding.runs.inputs import require_experiment
from herding.runs.tracks import TracksLike, recorded

_READING = ("columns", "frame", "frame_rate")  # the keys of `crowd` that say how to read a file
_FEWEST_WINDOWS, _MOST_TRAINING = 12, 600  # in all, and for the model that is judged
_EXCESS = 1.5  # a flock that strays so many times further than its noise explains is reported
_DIGITS = 5  # of a fitted value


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
    keys, (settings, reading) = None if free is None else keys_in(free), _parted(start, settings)
    drives = _drives(tracks, reading, start, cut_jumps, "drive")
    if not drives:
        raise HerdingError(
            "There are no tracks to fit. Give a file or a DataFrame, or a list of them."
        )
    origin = drives[0].source.origin
    others = _drives(held_out, reading, start, cut_jumps, "held-out drive", origin)
    check_units(drives + others)
    scales = scales_of(drives)
    horizon = _checked_horizon(horizon, scales) or horizon_of(drives, scales)
    windows = _enough(windows_of(drives, horizon, scales.gap), _FEWEST_WINDOWS)
    training, judged = (
        (windows, _enough(windows_of(others, horizon, scales.gap), 1)) if others else split(windows)
    )

    training = training.sample(_MOST_TRAINING)

    scene = scene_of(windows, scales) | ({"terrain": {"origin": origin}} if origin else {})
    whole = merged(under(start or Experiment(), scene), settings)
    request = Request(_forces_alone(whole, scene), start is not None, keys, _keys_of(settings))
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
    beats, outcome = verdict(forecasts)
    values = {key: setting(model.experiment, key) for key in (*KEYS, NOISE)}
    values |= {key: float(f"{values[key]:.{_DIGITS}g}") for key in parameters.index}
    if NOISE in request.given:
        del values[NOISE]
    whole = merged(whole, as_groups(values))
    if not whole["dogs"].get("max_speed", 1):
        whole = merged({"controller": {"rule": "still"}}, whole)
    keeps_step = "time.step" in request.given or (start or Experiment()).time != Experiment().time
    notes = [
        _account(windows, scales, estimate),
        outcome,
        *dog_notes(forecasts),
        *unseen_notes(curves),
        *_warnings(estimate),
    ]
    if not beats:
        warn(outcome)
    jitter = estimate.noise.strengths()[1]
    return Fit(
        runnable(whole, model, horizon, keeps_step), parameters, forecasts, jitter, notes, curves
    )


def _parted(start: Experiment | None, settings: Any) -> tuple[dict[str, Any], Crowd]:
    """Return the user's `settings` for the model, and apart from them those for reading tracks."""
    if start is not None:
        require_experiment(start)
    settings = {} if settings is None else settings
    if not (
        isinstance(settings, Mapping) and all(isinstance(g, Mapping) for g in settings.values())
    ):
        like = {"crowd": {"friction": 1}}
        raise HerdingError(f"settings should be like {like}, but is {reprlib.repr(settings)}.")
    settings, crowd = merged({}, settings), (start or Experiment()).crowd
    reading = {key: getattr(crowd, key) for key in _READING}
    if isinstance(given := settings.get("crowd"), dict):
        reading |= {key: given.pop(key) for key in _READING if key in given}
    if not crowd.file:  # without which they would be refused in a run
        settings = merged(
            settings,
            {"crowd": dict.fromkeys(key for key in _READING if getattr(crowd, key) is not None)},
        )
    return settings, checked(Experiment, {"crowd": reading}, "--set").crowd


def _drives(
    given: Any,
    reading: Crowd,
    start: Experiment | None,
    cuts_jumps: bool,
    name: str,
    origin: Any = None,
) -> list[Drive]:
    """Return the checked drives in one or many sources. Those in degrees share one origin."""
    is_one = isinstance(given, str | pd.DataFrame | Mapping) or not isinstance(given, Iterable)
    drives, origin = [], origin or (start and start.terrain.origin)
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


def _forces_alone(settings: Mapping[str, Any], scene: Mapping[str, Any]) -> Experiment:
    """Return an experiment with the forces in the `settings`, which any of their values can run.

    Raise `HerdingError` if any of the settings is bad.
    """
    time = merged({"time": {"horizon": Experiment().time.horizon}}, settings)["time"]
    horizon = checked(
        Experiment, {"time": time | {"step": time["horizon"]}, "crowd": {"friction": 0}}, "--set"
    ).time.horizon
    settings = merged(settings, {"time": {"step": horizon / 1e6}})
    if settings["crowd"].get("dynamics") == "first_order":
        settings["crowd"]["velocities"] = [[0, 0]] * 2
    experiment = checked(Experiment, settings, "--set")
    solver = {"summation": experiment.solver.summation, "tolerance": experiment.solver.tolerance}
    return Experiment(
        **experiment.model_dump(include={"crowd", "dogs", "terrain"}),
        time=scene["time"],
        solver=solver,
    )


def _keys_of(settings: Mapping[str, Any]) -> list[str]:
    """Return the dotted keys in some nested settings."""
    return [str(key) for key in pd.json_normalize(dict(settings)).columns]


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


def _account(windows: Windows, scales: Scales, estimate: Estimate) -> str:
    """Return a sentence on what was fitted, and how."""
    drives, dogs = len(windows.drives), max(map(len, windows.dogs))
    kind = "without" if estimate.model.experiment.crowd.is_first_order else "with"
    unit = {drive.source.length_unit for drive in windows.drives} - {""}
    units = "".join(f" Lengths are in {each}." for each in unit)
    units += " Times are in frames." * windows.drives[0].source.counts_frames
    return (
        f"Fitted {scales.size} sheep {kind} inertia and {dogs or 'no'} dog{'s' * (dogs > 1)} to "
        f"{drives} drive{'s' * (drives > 1)}, by {len(windows)} forecasts over a time of "
        f"{windows.horizon:.3g}. The intervals come from resampling {len({*windows.block})} "
        f"blocks. A fix jitters by about {roughly(estimate.noise.strengths()[1])}.{units}"
    )


def _warnings(estimate: Estimate) -> Iterator[str]:
    """Yield what else the user should know before trusting an estimate."""
    solution = estimate.solution
    if any(each.is_net_friction for each in solution.problem.parameters):
        yield (
            "No tracks can tell crowd.friction and crowd.propulsion.drive apart, since only their "
            "difference acts. So the smaller is held at 0."
        )
    if estimate.noise.excess > _EXCESS:
        yield (
            f"The flock as a whole strays {roughly(estimate.noise.excess)} times as far from its "
            "forecasts as the noise explains. Something that the model lacks moves them all."
        )
    if not solution.has_settled:
        yield "The search had not settled when it ended. Fit again, with this result as the start."
    if not solution.step_error <= STEP_TOLERANCE:
        yield (
            f"Halving the finest time step still changes the forecasts by "
            f"{roughly(100 * solution.step_error)} % of their error. Give a shorter --horizon, or "
            "smoother forces."
        )

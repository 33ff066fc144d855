"""`herding.fit` and its command: from tracks to an experiment, and what the tracks cannot tell."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from numbers import Real
from pathlib import Path
from typing import Any

import pandas as pd

from herding._compiled.threads import ThreadPool
from herding.checks import report
from herding.checks.user_terms import missing_forces
from herding.errors import HerdingError, warn
from herding.fit.bootstrap import estimate_of, parameter_table
from herding.fit.drives import (
    FEWEST_GAPS,
    Drive,
    Scales,
    check_units,
    drive_of,
    longest_horizon,
    scales_of,
)
from herding.fit.experiment import fitted_experiment, model_and_reading, request_of, scene_of
from herding.fit.forecast import Model, Windows, windows_of
from herding.fit.parameters import Request, guesses_of, keys_in
from herding.fit.report import (
    STALLED_NOTE,
    Fit,
    confidence_bands,
    experiment_text,
    notes_on,
    verdict,
)
from herding.fit.search import polished, solved
from herding.fit.validation import (
    best_horizon,
    best_start,
    flock_table,
    forecast_table,
    held_out_of,
    training_of,
)
from herding.model.potentials import length_scales
from herding.model.user_terms import Term, user_terms
from herding.settings.experiment import Experiment
from herding.settings.files import changes_from, read_experiment
from herding.settings.groups import Crowd
from herding.settings.regions import Origin
from herding.tracks import TracksLike, joined_collars, read_all
from herding.utils.files import (
    FIGURE,
    FIT_TITLE,
    FITTED_EXPERIMENT,
    atomic_write,
    check_output,
    drawn_by,
)
from herding.utils.terminal import tell
from herding.utils.user_files import UserFiles, file_and_name

_FEWEST_WINDOWS = 12
_FAR = 10  # flocks' widths, beyond which a dog is not felt
_MEMORIES = 4  # of the filter, in a lead-in. By then it has settled
_FIRST_STEPS = 10  # in the longest horizon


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

    Parameters
    ----------
    tracks : file, DataFrame, run, or a list of those
        One for each drive. A DataFrame is laid out as `read_tracks` gives it.
    start : Experiment, optional
        The model to fit. Without it, all forces are fitted.
    free : list of str, optional
        The dotted keys to fit; by default those of the forces that the model has.
    settings : dict, optional
        Laid over the start, like `{"crowd": {"forces": "summed"}}`, and held unless they are free.
    horizon : float, optional
        How far ahead the fit forecasts; by default as far as serves held-out tracks best.
    held_out : optional
        Other drives, on which the model is judged. By default it is judged on a quarter of the
        tracks, before it is fitted to them all.
    cut_jumps : bool
        Whether to cut a track where it jumps, instead of refusing it.
    forces : list of callable, optional
        Your own forces, which are held as they are.
    threads, progress : optional
        As for `herding.run`.

    Returns
    -------
    Fit
        Print it for a report. Its `experiment` runs as it is.

    Raises
    ------
    HerdingError
        If the tracks cannot be fitted.

    Warns
    -----
    HerdingWarning
        If the search does not converge, or the model does not clearly beat the baselines.

    Examples
    --------
    >>> run(fit(["monday.csv", "tuesday.csv"]).experiment)
    """
    threads, terms = ThreadPool(threads).threads, user_terms(forces, ())
    keys = None if free is None else keys_in(free)
    settings, reading = model_and_reading(start, settings)
    drives = _drives(tracks, "drive", reading.crowd, reading.terrain.origin, cut_jumps)
    if not drives:
        raise HerdingError(
            "There are no tracks to fit. Give a file or a DataFrame, or a list of them."
        )
    origin = drives[0].source.origin or reading.terrain.origin
    others = _drives(held_out, "held-out drive", reading.crowd, origin, cut_jumps)
    check_units(drives + others)
    scales = scales_of(drives)
    gap, natural = scales.gap, longest_horizon(drives, scales)
    horizons = _horizons_up_to(natural, gap) if horizon is None else [_checked(horizon, gap)]
    longest = _enough(windows_of(drives, horizons[-1], natural, gap), _FEWEST_WINDOWS)
    kept_out = held_out_of(longest)
    judged = _enough(windows_of(others, horizons[-1], natural, gap), 1) if others else kept_out

    scene = scene_of(longest, scales)
    if origin:
        scene["terrain"] = {"origin": origin}
    request = request_of(start, keys, settings, scene)
    report(missing_forces(request.experiment, terms))
    _check_dogs(request, scales)
    guesses = guesses_of(request, scales, natural)
    say = tell if progress else lambda message: None
    with ThreadPoolExecutor(threads) as workers:
        say(f"Trying {len(guesses)} first guesses, and horizons up to {horizons[-1]:g}.")
        base = Model(request.experiment, terms, step=natural / _FIRST_STEPS, memory=gap)
        shortest = training_of(windows_of(drives, horizons[0], natural, gap), kept_out)
        first = best_start(guesses, base, shortest, longest, workers)
        lead_in = min(_MEMORIES * first.model.memory, natural)
        every = [windows_of(drives, each, lead_in, gap) for each in horizons]
        trainings = [training_of(each, kept_out) for each in every]
        chosen, trained = best_horizon(first, trainings, kept_out)
        say(f"Fitting {len(every[chosen])} forecasts over a time of {every[chosen].horizon:g}.")
        problem = polished(solved(trained, every[chosen]))
        say(f"Judging the model on {len(judged)} others, and finding the noise and the intervals.")
        if others:
            forecasts = forecast_table(problem, longest, judged)
        else:
            forecasts = forecast_table(trained, training_of(longest, kept_out), judged)
        # The noise needs a horizon over which it outgrows the jitter, but a very long one blurs it.
        takes_middle = len(horizons) == 3 and chosen < 2  # of three, unless the longest was chosen
        estimate = estimate_of(problem, every[1] if takes_middle else longest)
        bands = list(confidence_bands(estimate, scales))

    parameters, model = parameter_table(estimate), estimate.problem.model
    flock = flock_table(model, estimate.noise, longest)
    experiment = fitted_experiment(request, model, parameters["value"])
    beats, outcome = verdict(forecasts)
    if not problem.has_converged:
        warn(STALLED_NOTE)
    if not beats:
        warn(outcome)
    notes = list(notes_on(estimate, scales, forecasts, flock))
    return Fit(
        experiment=experiment,
        parameters=parameters,
        forecasts=forecasts,
        flock=flock,
        jitter=estimate.noise.jitter,
        notes=notes,
        _bands=bands,
    )


def fit_command(
    tracks: Sequence[Path],
    *,
    out: Path,
    start: Path | None,
    changes: list[str],
    forces: list[str],
    figure: Path | None,
    held_out: Sequence[Path],
    **options: Any,
) -> str:
    """Fit the tracks, write the experiment and the figure, and return the report.

    The further `options` are those of `herding.fit`.
    """
    model = read_experiment(start) if start else None
    settings, files = changes_from(changes), UserFiles()
    functions = [files.function(*file_and_name(each, "--force")) for each in forces]
    inputs = [("the tracks", path) for path in (*tracks, *held_out)]
    if start:
        inputs.append(("the experiment in --start", start))
    check_output(out, FITTED_EXPERIMENT, inputs)
    if figure:
        check_output(figure, FIGURE)
    else:
        figure = check_output(out.with_suffix(".png"), drawn_by("fit", "--figure"))
    result = fit(
        tracks, start=model, settings=settings, held_out=held_out, forces=functions, **options
    )
    remark = f" Run it with --force {' --force '.join(forces)}." if forces else ""
    text = experiment_text(result, out.parent, FIT_TITLE + remark)
    with atomic_write(out) as file:
        file.write(text.encode())
    result.plot(figure)
    return f"{result}\nWrote {out} and {figure}"


def _drives(
    given: Any, name: str, reading: Crowd, origin: Origin | None, cuts_jumps: bool
) -> list[Drive]:
    """Return the checked drives in one or many sources. Those in degrees share one origin."""
    is_one = isinstance(given, str | pd.DataFrame | Mapping) or not isinstance(given, Iterable)
    sources = read_all([given] if is_one else given, reading, origin, name)
    return [drive_of(each, cuts_jumps) for each in joined_collars(sources)]


def _horizons_up_to(longest: float, gap: float) -> list[float]:
    """Return up to three rising horizons to try, each at least twice the one before."""
    frames = [round(longest / gap)]
    while len(frames) < 3 and frames[-1] >= 2 * FEWEST_GAPS:
        frames.append(max(round(frames[-1] / 3), FEWEST_GAPS))
    return [float(f"{each * gap:.9g}") for each in reversed(frames)]


def _checked(horizon: Any, gap: float) -> float:
    """Return the user's horizon as a float, or raise `HerdingError` if it is too short."""
    least = FEWEST_GAPS * gap
    if not (isinstance(horizon, Real) and least * (1 - 1e-3) <= float(horizon) < math.inf):
        raise HerdingError(
            f"--horizon should be a time of {FEWEST_GAPS} frames or more, which is {least:.3g} in "
            f"these tracks, but is {horizon!r}."
        )
    return float(horizon)


def _enough(windows: Windows, fewest: int) -> Windows:
    """Return the windows, or raise `HerdingError` if there are fewer than the `fewest`."""
    if len(windows) >= fewest:
        return windows
    frames = (1 + windows.lead / 2) * windows.horizon / windows.gap
    raise HerdingError(
        f"{windows.drives[0].source.name}: the tracks hold {len(windows)} forecasts, and {fewest} "
        f"are needed. Each takes {frames + 1:.0f} frames in which some sheep and every dog are "
        "tracked. Give longer tracks, or a shorter --horizon if you gave one."
    )


def _check_dogs(request: Request, scales: Scales) -> None:
    """Raise `HerdingError` if the dogs' force is to be fitted, but no dog comes near."""
    is_free = request.free is None or any(key.startswith("dogs") for key in request.free)
    if not len(scales.dog_distances) or (request.has_start and not is_free):
        return
    has_range = request.has_start or "dogs.potential.repulsion_range" in request.given
    ranges = length_scales(request.experiment.potentials.dogs) if has_range else None
    reach = ranges.reach if ranges else _FAR * max(scales.width, scales.spacing)
    if scales.dog_distances[0] > reach:
        raise HerdingError(
            f"The dog never comes near: it stays {scales.dog_distances[0]:.3g} or more from every "
            f"sheep, and its force is taken to end by {reach:.3g}. Check that it has the sheep's "
            "coordinates, or remove its rows. If it does act so far, start from a dogs.potential "
            "with that range."
        )

"""Choosing and judging a model on windows that its fit has not seen, beside simple baselines."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from herding.errors import HerdingError
from herding.fit.bootstrap import NoiseFit, noise_fit, resamples_of, simulated
from herding.fit.forecast import Model, Noise, Windows, errors_of
from herding.fit.parameters import Guess
from herding.fit.search import CANNOT_RUN, ROUGHLY, Problem, polished, solved
from herding.tracks.comparison import shape_measures
from herding.tracks.track import places_at
from herding.utils.arrays import Floats

MODEL, WITHOUT_DOGS = "The model", "The model, refitted without the dog"
STANDS, OWN_VELOCITY = "It stands", "It keeps its velocity"
FLOCKS_VELOCITY, REGRESSION = "It keeps the flock's velocity", "A linear regression"
BASELINES = (STANDS, OWN_VELOCITY, FLOCKS_VELOCITY, REGRESSION)
_EVERY = 4  # one of so many blocks is held out
_SAMPLE_WINDOWS, _SAMPLE_PAIRS = 200, 2e6  # on which first guesses are tried
_MOST_TRAINING = 800  # windows, for a model that is only judged
_HANDICAP = 0.01  # of each later first guess, in the log of the error
_NEARLY = 0.25  # in that log: a guess that is no worse forecasts nearly as well
_FREE_RUNS, _FREE_FRAMES = 8, 80  # the most drives that are run freely, and frames of each


def held_out_of(windows: Windows) -> Windows:
    """Return a quarter of the windows, in whole blocks."""
    rank = np.unique(windows.block, return_inverse=True)[1]
    return windows.subset(rank % _EVERY == min(_EVERY // 2, rank.max()))


def training_of(windows: Windows, held_out: Windows) -> Windows:
    """Return windows, of any horizon, whose forecasts share no time with the held-out ones."""
    # When each forecast begins, on one axis of time on which the drives lie far apart.
    length = 2 * max(drive.duration for drive in windows.drives)
    ours, theirs = (
        each.drive * length + (each.begin + each.lead) * each.horizon / 2
        for each in (windows, held_out)
    )
    slack, theirs = 1e-4 * windows.gap, np.sort(theirs)
    first = theirs.searchsorted(ours - held_out.horizon + slack)
    is_apart = first == theirs.searchsorted(ours + windows.horizon - slack)
    return windows.subset(is_apart).sample(_MOST_TRAINING)


def best_start(
    guesses: Sequence[Guess], base: Model, windows: Windows, longest: Windows, workers: Executor
) -> Problem:
    """Return the best of a few steps from each first guess, on a sample of the windows.

    Momentum lets a model forecast a steady push without knowing its cause. So sheep without
    inertia win if they forecast nearly as well and their free run makes up for that.
    """
    pairs = float(np.square(np.bincount(windows.window)).mean())
    most = min(_SAMPLE_WINDOWS, max(_SAMPLE_PAIRS / pairs, 8))
    sample, found = windows.sample(most), []
    for number, (experiment, parameters) in enumerate(guesses):
        u = np.array([*(each.coordinate(experiment) for each in parameters), 0.5])
        problem = Problem(
            windows=sample,
            start=base._replace(experiment=experiment),
            parameters=parameters,
            guess=u,
            u=u,
            workers=workers,
            usual_errors=np.ones(1),
        )
        with suppress(HerdingError):  # another guess may do
            problem = problem.on(sample).improved(evaluations=12, tolerance=1e-2).on(sample)
            found.append((np.log(problem.usual_errors).mean() + _HANDICAP * number, problem))
    if not found:
        raise HerdingError(CANNOT_RUN)
    (least, best), *others = sorted(found, key=lambda each: each[0])

    def mismatch(problem: Problem) -> float:
        """Return the log of the error at the longest horizon, plus those of a free run's ratios."""
        few = longest.sample(most)
        flock = flock_table(problem.model, noise_fit(problem, few), longest)
        error = few.mean_lengths(errors_of(problem.model, few))[-1]
        return float(np.log(error) + np.log(flock["free run"] / flock["tracks"]).abs().sum())

    for error, problem in others:
        if _has_inertia(best) and not _has_inertia(problem) and error < least + _NEARLY:
            # It may only lag behind, since without inertia the loss is rougher.
            problem = replace(problem, u=polished(problem).u).on(sample)
            if np.log(problem.usual_errors).mean() < least:
                return problem
            return min(best, problem, key=mismatch)
    return best


def _has_inertia(problem: Problem) -> bool:
    return not problem.start.experiment.crowd.is_first_order


def best_horizon(
    start: Problem, trainings: Sequence[Windows], held_out: Windows
) -> tuple[int, Problem]:
    """Return the index of the training windows whose fit forecasts best, and that fit.

    The horizons rise. If the model is right, a short one tells the forces best, so a longer one
    must clearly do better. The skill is the held-out error, each lag's over its own mean.
    """
    best, chosen = 0, solved(start, trainings[0], ROUGHLY)
    resamples = resamples_of(held_out)
    for number in range(1, len(trainings)):
        with suppress(HerdingError):  # the model may not last that long
            longer = solved(chosen, trainings[number], ROUGHLY)
            new, old = (
                _error_sums(errors_of(each.model, held_out), held_out) for each in (longer, chosen)
            )
            gains = np.nan_to_num((old - new) / old.sum(axis=0).clip(1e-300), nan=-1).mean(axis=1)
            if gains.sum() > resamples.half_width(resamples.sums(gains[:, None])):
                best, chosen = number, longer
    return best, chosen


def forecast_table(problem: Problem, training: Windows, judged: Windows) -> pd.DataFrame:
    """Return a row for each forecast and lag, with a sheep's mean `error` and the `count` of them.

    `gain` is the share of that error which the model saves, and `low` and `high` are the ends of
    its 95 % interval. The baselines learn from the `training` windows.
    """
    errors = baseline_errors(training, judged)
    if any(training.dogs):
        errors[WITHOUT_DOGS] = errors_of(_without_dogs(problem).model, judged)
    errors[MODEL] = errors_of(problem.model, judged)
    resamples, tables = resamples_of(judged), []
    sums = {name: _error_sums(each, judged) for name, each in errors.items()}
    for name, error in errors.items():
        means = judged.mean_lengths(error)
        with np.errstate(all="ignore"):
            gain = 1 - judged.mean_lengths(errors[MODEL]) / means
            width = resamples.half_width(resamples.sums(sums[MODEL]) / resamples.sums(sums[name]))
        width = np.where(np.ptp(judged.block) > 0, width, np.inf)
        columns = {
            "forecast": name,
            "lag": judged.lags,
            "error": means,
            "count": (~np.isnan(judged.targets[..., 0])).sum(axis=0),
            "gain": gain,
            "low": gain - width,
            "high": np.minimum(gain + width, 1),
        }
        tables.append(pd.DataFrame(columns))
    table = pd.concat(tables, ignore_index=True)
    return table[table["count"] > 0].reset_index(drop=True)


def at_horizon(table: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of the longest lag in a `forecast_table`, by their forecasts' names."""
    return table[table["lag"] == table["lag"].max()].set_index("forecast")


def flock_table(model: Model, noise: NoiseFit, windows: Windows) -> pd.DataFrame:
    """Return the mean speed, cohesion and polarisation of the real flock, and of a free run.

    That starts like each of the first drives, has the dogs on their tracks, and lasts for up to 20
    horizons. A speed or a heading is that of a sheep's move in a quarter of a horizon.
    """
    lag = windows.gap * np.ceil(windows.horizon / windows.gap / 4 - 1e-6)
    real, made = [], []
    for number in np.unique(windows.drive)[:_FREE_RUNS].tolist():
        begin, drive = windows.begin[windows.drive == number].min(), windows.drives[number]
        first = windows.subset((windows.drive == number) & (windows.begin == begin))
        times = lag * np.arange(_FREE_FRAMES)
        start = begin * windows.horizon / 2
        times = times[start + times <= drive.duration]
        for dog in first.dogs[0]:
            is_tracked = dog.covers(start + times, bridge=windows.horizon)
            times = times[np.logical_and.accumulate(is_tracked)]  # until it is first lost
        rows = np.tile(times, (len(first.window), 1))
        lead = int(2 * times[-1] / windows.horizon)
        first = replace(first, lead=lead, times=rows, places=np.dstack([rows, rows]))
        places = simulated(model, first, noise.noise, noise.jitter, Noise(number, 1)).places
        made.append(_measures(places.swapaxes(0, 1), lag))
        real.append(_measures(places_at(drive.sheep, start + times), lag))
    return pd.DataFrame({"tracks": pd.concat(real).mean(), "free run": pd.concat(made).mean()})


def _measures(places: Floats, lag: float) -> pd.DataFrame:
    """Return a flock's speed, cohesion and polarisation in frames that are a `lag` apart."""
    speeds = pd.DataFrame(abs(np.diff(places @ [1, 1j], axis=0)) / lag).mean(axis=1)
    shape = pd.DataFrame(shape_measures(places, np.arange(len(places), dtype=float)))
    return shape.drop(columns="elongation").assign(speed=speeds)


def baseline_errors(training: Windows, judged: Windows) -> dict[str, Floats]:
    """Return each baseline's errors in the `judged` windows, (R, K, 2), by its name.

    The regression is on a sheep's velocity, the flock's, and the sheep's place in the flock. Each
    takes its velocities over the span of the lead-in that serves it best in `training`.
    """
    spans = np.unique(np.geomspace(1, training.lead_in - 1, 8).round().astype(int))
    inputs = {span: _inputs(training, span) for span in spans}

    def at_best_span(weights_of: Callable[[Floats, Floats], Floats]) -> Floats:
        weights = {span: weights_of(*inputs[span]) for span in spans}

        def errors(span: int, rates: Floats, moves: Floats) -> Floats:
            return (rates * weights[span]).sum(axis=-1) - moves

        best = min(spans, key=lambda k: training.mean_lengths(errors(k, *inputs[k]))[-1])
        return errors(best, *_inputs(judged, best))

    individual, flocks, _ = np.eye(3)
    return {
        STANDS: _inputs(judged, 1)[1],
        OWN_VELOCITY: at_best_span(lambda *_: individual),
        FLOCKS_VELOCITY: at_best_span(lambda *_: flocks),
        REGRESSION: at_best_span(_regression),
    }


def _inputs(windows: Windows, span: int) -> tuple[Floats, Floats]:
    """Return the three moves that a baseline weighs, (R, K, 2, 3), and the true moves, (R, K, 2).

    A sheep's velocity is over its last `span` gaps, or as many as it has.
    """
    last, rows = windows.lead_in - 1, np.arange(len(windows.times))
    first = np.maximum(last - span, np.isnan(windows.times[:, :last]).sum(axis=1))
    here, now = windows.places[:, last], windows.times[:, last]
    there, then = windows.places[rows, first], windows.times[rows, first]
    with np.errstate(all="ignore"):
        velocity = (here - there) / (now - then)[:, None]
    rates = np.stack(
        [velocity, windows.flock_means(velocity), here - windows.flock_means(here)], -1
    )
    delays = windows.times[:, last + 1 :] - now[:, None]
    return rates[:, None] * delays[..., None, None], windows.targets - here[:, None]


def _regression(inputs: Floats, moves: Floats) -> Floats:
    """Return the weights of least squares for each lag, (K, 1, 3)."""
    weights = []
    for lag in range(moves.shape[1]):
        are_there = ~np.isnan(moves[:, lag])
        weights.append(np.linalg.lstsq(inputs[:, lag][are_there], moves[:, lag][are_there])[0])
    return np.array(weights)[:, None]


def _error_sums(errors: Floats, windows: Windows) -> Floats:
    """Return the sum of the errors' lengths in each window at each lag."""
    return windows.sums(np.hypot(errors[..., 0], errors[..., 1]))


def _without_dogs(problem: Problem) -> Problem:
    """Return the solution of the same problem in which the sheep do not feel the dogs."""
    kept = [k for k, each in enumerate(problem.parameters) if not each.key.startswith("dogs")]
    off = {"potential": {"attraction": 0, "repulsion": 0, "formula": None}}
    start = replace(
        problem,
        start=problem.start._replace(experiment=problem.start.experiment.changed(dogs=off)),
        parameters=[problem.parameters[k] for k in kept],
        guess=problem.guess[[*kept, -1]],
        u=problem.u[[*kept, -1]],
        axes=None,
    )
    return solved(start, problem.windows, ROUGHLY)

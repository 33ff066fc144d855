"""Cutting drives into *windows*, and the model's forecast in each, by the engine's own stepper.

A window has a *lead-in*, through which a Kalman filter pulls each of the model's sheep towards its
fixes. So the forecast starts from a state that the model and all those fixes agree on, and not from
a noisy difference of two. The filter takes each sheep alone, as if its only force were noise. Then
the model runs freely for one horizon, and is set against a few fixes of each sheep, the *targets*.
A *row* is one sheep in one window.
"""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np

from herding._compiled.arrays import copy_to
from herding._compiled.callbacks import Callbacks, call
from herding._compiled.jit import inline, kernel
from herding._compiled.threads import ThreadPool
from herding.assembly import stable_substeps
from herding.assembly.inputs import Inputs
from herding.assembly.particles import particles_of
from herding.fit.drives import Drive
from herding.model.system import StepTooLong
from herding.model.user_terms import UserTerms
from herding.particles.noise import NO_KICKS, Kicks
from herding.particles.stepper import NODES, Tape, blank_tape
from herding.settings.experiment import Experiment, derived
from herding.settings.groups import Weights
from herding.tracks.track import Track
from herding.utils.arrays import Flags, Floats, Integers, Recycler

_LAGS = (0.1, 0.3, 0.6, 1.0)  # of the targets, in horizons. The next frame is a target too
_MOST_FIXES = 32  # of a sheep in a lead-in
_MOST_ROWS = 150_000  # beyond which the windows are spread more thinly
_FEWEST_DRIVES, _BLOCKS, _FEWEST_IN_BLOCK = 10, 32, 4
_NOWHERE = 1e25  # a dog's place in tracks without one. No force reaches that far
_SAME_TIME = 1e-3  # in steps: a fix this near after a step's end still belongs to that step
_UNKNOWN = 1e6  # the variance of a first place, and of a first move in one gap, over the jitter's


class Model(NamedTuple):
    """All that a forecast depends on, besides the tracks."""

    experiment: Experiment
    terms: UserTerms
    step: float  # the longest time step
    memory: float  # about how long the filter remembers a fix


class Noise(NamedTuple):
    """A draw of the model's noise. Its `sign` gives the draw or its mirror image."""

    seed: int
    sign: float


class _Filter(NamedTuple):
    """The filter's constants. Variances are in units of the jitter's."""

    fixes: int  # how many of a row's fixes it uses
    step: float
    first_v: float  # the variance of the first velocity
    of_x: float  # the variance that noise adds to x in a unit of time, if sheep have no inertia
    of_v: float  # and that to v, if they have


class Batch(NamedTuple):
    """W windows that have the same n sheep and M dogs, as the compiled loop takes them."""

    rows: slice
    first_steps: Integers  # (W,): the time steps from the drive's start to the window's
    paths: Floats  # (W, steps, 4, M, 2): the dogs in each stage of each step


class _Rows(NamedTuple):
    """The rows of a batch, and the arrays that the compiled loop fills for them."""

    starts: Floats  # (W, 2, 2, n): x and v
    times: Floats  # (R, S), in time steps
    places: Floats  # (R, S, 2)
    expected: Floats  # (R, S, 2): the forecasts
    covariances: Floats  # (n, 3): the filter's, of x with x, x with v and v with v along an axis


@dataclass(frozen=True)
class Windows:
    """W windows with R rows. A row has S fixes: the lead-in's, and then one target for each lag."""

    drives: Sequence[Drive]
    horizon: float
    lead: int  # the length of a lead-in, in half horizons
    gap: float  # the usual time between fixes
    lags: Floats  # (K,): the times from the end of a lead-in to its targets
    drive: Integers  # (W,)
    begin: Integers  # (W,): when each window begins, in half horizons
    dogs: list[tuple[Track, ...]]  # those of each window
    block: Integers  # (W,): the windows of one block are resampled, or held out, together
    window: Integers  # (R,), rising
    starts: Floats  # (R, 4): a rough x, y, vx, vy at the window's beginning
    times: Floats  # (R, S), from the window's beginning; NaN where a row has no such fix
    places: Floats  # (R, S, 2)
    _batches: dict[int, list[Batch]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.drive)

    @property
    def lead_in(self) -> int:
        """The number of a row's fixes that come before its targets."""
        return self.times.shape[1] - len(self.lags)

    @property
    def targets(self) -> Floats:
        """The places that are forecast, (R, K, 2), with NaN where a row has none."""
        return self.places[:, self.lead_in :]

    @cached_property
    def longest_move(self) -> float:
        """The most by which a sheep moves along an axis in a window, or 1 if none moves."""
        return float(np.nanmax(abs(self.places - self.starts[:, None, :2]))) or 1.0

    def steps(self, step: float) -> int:
        """Return the even number of time steps in a horizon, if none is longer than `step`."""
        return 2 * math.ceil(self.horizon / step / 2 - 1e-6)

    def mean_lengths(self, errors: Floats) -> Floats:
        """Return the mean length of the `errors`, (R, K, 2), at each lag, over the targets."""
        are_there = ~np.isnan(self.targets[..., 0])
        lengths = np.where(are_there, np.hypot(errors[..., 0], errors[..., 1]), 0)
        return lengths.sum(axis=0) / are_there.sum(axis=0).clip(1)

    def subset(self, kept: Flags) -> "Windows":
        """Return the windows that are `kept`."""
        rows = kept[self.window]
        return replace(
            self,
            **{name: getattr(self, name)[kept] for name in ("drive", "begin", "block")},
            **{name: getattr(self, name)[rows] for name in ("starts", "times", "places")},
            dogs=[each for each, is_kept in zip(self.dogs, kept, strict=True) if is_kept],
            window=(kept.cumsum() - 1)[self.window[rows]],
            _batches={},
        )

    def sample(self, most: float) -> "Windows":
        """Return evenly spread windows, up to the `most`."""
        return self.subset(np.arange(len(self)) % math.ceil(len(self) / most) == 0)

    def flock_means(self, values: Floats) -> Floats:
        """Return for each row the mean of `values`, (R, ...), over its window, without the NaN."""
        means = self.sums(values) / self.sums(1.0 - np.isnan(values)).clip(1)
        return means[self.window]

    def sums(self, values: Floats) -> Floats:
        """Return the sum of `values`, (R, ...), over each window's rows, without the NaN."""
        firsts = np.searchsorted(self.window, range(len(self)))
        return np.add.reduceat(np.where(np.isnan(values), 0, values), firsts)

    def batches(self, steps: int) -> list[Batch]:
        """Return the windows in batches, for an even number of time `steps` in a horizon."""
        if steps not in self._batches:
            self._batches[steps] = list(self._new_batches(steps))
        return self._batches[steps]

    def _new_batches(self, steps: int) -> Iterator[Batch]:
        sizes = np.bincount(self.window)
        firsts, first_steps = np.append(0, sizes.cumsum()), self.begin * (steps // 2)
        stages = np.arange((self.lead + 2) * steps // 2)[:, None] + NODES

        def path(window: int) -> Floats:
            times = (first_steps[window] + stages) * (self.horizon / steps)
            places = [dog.at(times) for dog in self.dogs[window]]
            return np.stack(places or [np.full((*times.shape, 2), _NOWHERE)], axis=2)

        for _, group in groupby(range(len(self)), lambda w: (sizes[w], len(self.dogs[w]))):
            windows = list(group)
            rows = slice(firsts[windows[0]], firsts[windows[-1] + 1])
            yield Batch(rows, first_steps[windows], np.array([path(each) for each in windows]))


def windows_of(drives: Sequence[Drive], horizon: float, lead_in: float, gap: float) -> Windows:
    """Return the windows of some drives whose fixes are usually a `gap` apart.

    The lead-in lasts about `lead_in`, but from a half to four horizons. A window is left out if it
    has no target, or if a dog is lost in it.
    """
    half, lags = horizon / 2, _lags(horizon, gap)
    lead = int(np.clip(np.ceil(lead_in / half - 0.1), 1, 8))
    fixes = sum(len(track.times) for drive in drives for track in drive.sheep)
    stride = max(math.ceil(fixes * gap / half / _MOST_ROWS), 1 if lead <= 2 else 2)
    # A window's key is the number of its drive, and its beginning in half horizons.
    dogs: dict[tuple[int, int], tuple[Track, ...]] = {}
    keys, rows = [], []
    for number, drive in enumerate(drives):
        halves = math.floor(drive.duration / half + 1e-6)
        seen = _dogs_in(drive, np.arange(0, halves - lead - 1, stride), half, lead)
        dogs |= {(number, begin): tracks for begin, tracks in seen.items()}
        begins = np.array(list(seen), int)
        for track in drive.sheep:
            is_in, *values = _rows_of(track, begins * np.float64(half), lead * half, lags, gap)
            keys += [(number, begin) for begin in begins[is_in].tolist()]
            rows.append(values)
    # Windows of one size stand together, so that they can share a batch.
    sizes = Counter(keys)
    found = sorted(sizes, key=lambda key: (sizes[key], len(dogs[key]), key))
    index = {key: number for number, key in enumerate(found)}
    window = np.array([index[key] for key in keys], int)
    order = window.argsort(kind="stable")
    starts, times, places = (np.concatenate(each)[order] for each in zip(*rows, strict=True))
    numbers, begins = np.array(found, int).reshape(-1, 2).T
    every = Windows(
        drives,
        horizon,
        lead,
        gap,
        lags,
        drive=numbers,
        begin=begins,
        dogs=[dogs[key] for key in found],
        block=_blocks(numbers, begins),
        window=window[order],
        starts=starts,
        times=times,
        places=places,
    )
    with_last_target = every.window[~np.isnan(times[:, -1])]
    return every.subset(np.isin(range(len(every)), with_last_target))


def _lags(horizon: float, gap: float) -> Floats:
    """Return the lags of the targets: one gap, and each of `_LAGS` rounded up to whole gaps."""
    gaps = np.append(1, np.ceil(np.multiply(_LAGS, horizon / gap) - 1e-6))
    return np.unique(np.minimum(gaps * gap, horizon))


def _dogs_in(
    drive: Drive, begins: Integers, half: float, lead: int
) -> dict[int, tuple[Track, ...]]:
    """Return the dogs of each window in which they are all either tracked throughout or absent.

    In a drive with dogs, a window that has none is left out too: its dog may only have been lost.
    """
    times = half * (begins[:, None] + np.linspace(0, lead + 2, 4 * lead + 9))
    covered = np.reshape(
        [dog.covers(times, half / 2) for dog in drive.dogs], (len(drive.dogs), *times.shape)
    )
    whole, partly = np.all(covered, axis=2), np.any(covered, axis=2)
    are_usable = (whole == partly).all(axis=0)
    if drive.dogs:
        are_usable &= whole.any(axis=0)
    return {
        int(begins[w]): tuple(drive.dogs[k] for k in np.flatnonzero(whole[:, w]))
        for w in np.flatnonzero(are_usable)
    }


def _rows_of(
    track: Track, begins: Floats, length: float, lags: Floats, gap: float
) -> tuple[Flags, Floats, Floats, Floats]:
    """Return which windows a sheep is in, and its starts, times and places in those.

    The lead-ins last `length` from the times `begins`. A sheep with fewer than two fixes in one
    pushes the others, but is not judged.
    """
    slack = 1e-4 * gap
    first = np.searchsorted(track.times, begins - slack)
    end = np.searchsorted(track.times, begins + length + slack)
    is_in = (end - first > 1) | track.covers(begins + length, lags[-1])
    zero, first, end = begins[is_in, None], first[is_in, None], end[is_in, None]
    # The lead-in has a fixed number of slots for fixes, which are counted back from its last.
    slots = min(math.floor(length / gap + 1e-6) + 2, _MOST_FIXES)
    stride = np.ceil((end - first) / slots).clip(1).astype(int)
    lead_in = end - 1 - stride * np.arange(slots)[::-1]
    # A target is the last fix up to its lag, if that is less than a gap before.
    targets = np.searchsorted(track.times, zero + length + lags + slack) - 1
    is_target = (track.times[targets] > zero + length + lags - gap + slack) & (targets >= end)
    fixes = np.hstack([lead_in, targets]).clip(0)
    are_there = np.hstack([lead_in >= first, is_target & (end - first > 1)])
    # A wide central difference has little jitter, which would make simulated windows too lively.
    before, after = np.maximum(zero - length / 4, track.times[0]), zero + length / 4
    velocities = (track.at(after) - track.at(before))[:, 0] / (after - before).clip(gap)
    times = np.where(are_there, track.times[fixes] - zero, np.nan)
    places = np.where(are_there[..., None], track.places[fixes], np.nan)
    return is_in, np.hstack([track.at(zero)[:, 0], velocities]), times, places


def _blocks(drive: Integers, begin: Integers) -> Integers:
    """Return each window's block: its drive if there are many, and else a stretch of its drive."""
    if len(set(drive)) >= _FEWEST_DRIVES:
        return drive
    length, block = max(len(drive) / _BLOCKS, _FEWEST_IN_BLOCK), np.zeros_like(drive)
    for number in np.unique(drive):
        windows = np.flatnonzero(drive == number)
        parts = max(round(len(windows) / length), 1)
        in_order = windows[begin[windows].argsort()]
        block[in_order] = block.max() + 1 + np.arange(len(windows)) * parts // len(windows)
    return block


def forecast(model: Model, windows: Windows, noise: Noise | None = None) -> Floats:
    """Return where the model expects each fix, (R, S, 2), from the lead-in's fixes before it.

    With `noise`, the sheep run freely from their `starts`.
    """
    expected = np.full(windows.places.shape, np.nan)
    steps, gap, memory = windows.steps(model.step), windows.gap, model.memory
    step = windows.horizon / steps
    fixes = 0 if noise else windows.lead_in
    if model.experiment.crowd.is_first_order:
        constants = _Filter(fixes, step, first_v=0.0, of_x=gap / memory**2, of_v=0.0)
    else:
        constants = _Filter(fixes, step, first_v=_UNKNOWN / gap**2, of_x=0.0, of_v=gap / memory**4)
    for batch in windows.batches(steps):
        _fill_batch(model, windows, batch, constants, noise, expected[batch.rows])
    return expected


def errors_of(model: Model, windows: Windows) -> Floats:
    """Return the model's forecasts less the targets, (R, K, 2), with NaN where there is none."""
    return forecast(model, windows)[:, windows.lead_in :] - windows.targets


def _fill_batch(
    model: Model,
    windows: Windows,
    batch: Batch,
    constants: _Filter,
    noise: Noise | None,
    out: Floats,
) -> None:
    """Write the forecasts of a batch's rows to `out`."""
    count, steps = batch.paths.shape[:2]
    size = len(out) // count
    starts = windows.starts[batch.rows].reshape(count, size, 4).transpose(0, 2, 1).copy()
    crowd = {"size": size} | ({"seed": noise.seed} if noise else {"noise": 0})
    experiment = derived(
        model.experiment,
        crowd=crowd,
        dogs={"positions": batch.paths[0, 0, 0].tolist()},
        time={"horizon": constants.step, "step": constants.step},
    ).model_copy(update={"cost": Weights()})
    if stable_substeps(experiment) > 1:
        raise StepTooLong("The forecasts' steps are too long for these forces.")
    system = particles_of(Inputs(experiment, ThreadPool(1), starts[0], model.terms))
    stepper, kicks = system.stepper, NO_KICKS
    if noise and stepper.noise:
        first = system.start._replace(step=batch.rows.start * steps)
        kicks = Kicks(*(noise.sign * each for each in stepper.noise.kicks(first, count * steps)))
    tape = blank_tape(system.start, batch.paths[0], Recycler(), stepper.has_mirrors)
    rows = _Rows(
        starts=starts.reshape(count, 2, 2, size),
        times=windows.times[batch.rows] / constants.step,
        places=windows.places[batch.rows],
        expected=out,
        covariances=np.empty((size, 3)),
    )
    _run_windows(stepper.runs, tape, batch, kicks, constants, rows, sums=np.empty((2, 2, size)))


@kernel
def _run_windows(
    runs: Callbacks,
    blank: Tape,
    batch: Batch,
    kicks: Kicks,
    constants: _Filter,
    rows: _Rows,
    sums: Floats,
) -> None:
    """Run each window step by step, with the filter between the steps.

    The `kicks` are those of all the windows' steps in a row, and `sums` is for `Stepper.runs`.
    """
    size, steps, is_begun = len(blank.masses), batch.paths.shape[1], False
    for w in range(len(batch.paths)):
        tape = Tape(
            first_step=batch.first_steps[w],
            kind=blank.kind,
            masses=blank.masses,
            path=batch.paths[w],
            stages=blank.stages,
            ends=blank.ends,
            errors=blank.errors,
            mirrors=blank.mirrors,
            room=blank.room,
        )
        window_kicks = Kicks(kicks.before[w * steps :], kicks.after[w * steps :])
        copy_to(tape.stages[0, 0], rows.starts[w])
        for covariance in rows.covariances:
            covariance[0], covariance[1], covariance[2] = _UNKNOWN, 0, constants.first_v
        for step in range(steps):
            call(runs, tape, 4 * step, 4 * step + 4, is_begun, sums, window_kicks)
            for i in range(size):
                _meet_fixes(tape, constants, rows, step, i, w * size + i)


@inline
def _meet_fixes(tape: Tape, constants: _Filter, rows: _Rows, step: int, i: int, row: int) -> None:
    """Write where sheep i is expected at its fixes in a step, and correct it by the lead-in's.

    Within the step it follows the parabola that has the step's first velocity and both its ends.
    """
    times, places, expected = rows.times[row], rows.places[row], rows.expected[row]
    covariance = rows.covariances[i]
    tau, of_x, of_v = constants.step, constants.of_x, constants.of_v
    xx, xv, vv = covariance[0], covariance[1], covariance[2]
    xx += tau * (2 * xv + tau * vv + of_x + of_v * tau * tau / 3)
    xv, vv = xv + tau * (vv + of_v * tau / 2), vv + tau * of_v
    start, end, last = tape.stages[step, 0], tape.ends[step], len(tape.ends) - 1
    following = tape.stages[min(step + 1, last), 0]
    for fix in range(len(times)):
        share = times[fix] - step
        # The first step also takes a fix from just before it, and the last all that are left.
        is_late_enough = share > (-1 if step == 0 else _SAME_TIME)
        if not (is_late_enough and (share <= 1 + _SAME_TIME or step == last)):
            continue
        delay = (1 - share) * tau
        with_x, with_v = xx - delay * xv, xv - delay * vv
        variance = with_x - delay * with_v + 1 + abs(delay) * (of_x + of_v * delay * delay / 3)
        for axis in range(2):
            x, move = start[0, axis, i], tau * start[1, axis, i]
            place = x + share * (move + share * (end[0, axis, i] - x - move))
            if fix < constants.fixes:  # with the corrections by the step's earlier fixes
                place += following[0, axis, i] - end[0, axis, i]
                place -= delay * (following[1, axis, i] - end[1, axis, i])
                surprise = (places[fix, axis] - place) / variance
                following[0, axis, i] += with_x * surprise
                following[1, axis, i] += with_v * surprise
            expected[fix, axis] = place
        if fix < constants.fixes:
            xx, xv = xx - with_x * with_x / variance, xv - with_x * with_v / variance
            vv -= with_v * with_v / variance
    covariance[0], covariance[1], covariance[2] = xx, xv, vv

"""Cutting drives into *windows*, each of which holds one short forecast.

A window lasts one and a half horizons. Its first third is the *lead-in*, whose fixes tell the
sheep's state. From there the model forecasts a few later fixes of each sheep, the *targets*. A new
window begins every half horizon. A *row* is one sheep in one window.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from herding.fitting.drives import Drive
from herding.machine.arrays import Flags, Floats, Integers
from herding.particles.stepper import NODES
from herding.runs.track import Track

_LAGS = (0.1, 0.3, 0.6, 1.0)  # of the targets, in horizons. The next frame is a target too
_MOST_FIXES = 32  # of a sheep in a lead-in
_MOST_ROWS = 150_000  # beyond which the windows are spread more thinly
_FEWEST_DRIVES, _BLOCKS, _FEWEST_IN_BLOCK = 10, 32, 4
_NOWHERE = 1e25  # a dog's place in tracks without one. No force reaches that far


class Batch(NamedTuple):
    """W windows that have the same n sheep and M dogs, as the compiled loop takes them."""

    rows: slice
    first_steps: Integers  # (W,): the time steps from the drive's start to the window's
    paths: Floats  # (W, steps, 4, M, 2): the dogs in each stage of each step


@dataclass(frozen=True)
class Windows:
    """W windows with R rows. A row has S fixes: the lead-in's, and then one target for each lag."""

    drives: Sequence[Drive]
    horizon: float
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
        return int(self.times.shape[1] - len(self.lags))

    @property
    def targets(self) -> Floats:
        """The places that are forecast, (R, K, 2), with NaN where a row has none."""
        return self.places[:, self.lead_in :]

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
        means: Floats = self.sums(values) / self.sums(1.0 - np.isnan(values)).clip(1)
        return means[self.window]

    def sums(self, values: Floats) -> Floats:
        """Return the sum of `values`, (R, ...), over each window's rows, without the NaN."""
        firsts = np.searchsorted(self.window, range(len(self)))
        sums: Floats = np.add.reduceat(np.where(np.isnan(values), 0, values), firsts)
        return sums

    def batches(self, steps: int) -> list[Batch]:
        """Return the windows in batches, for an even number of time `steps` in a horizon."""
        if steps not in self._batches:
            self._batches[steps] = list(self._new_batches(steps))
        return self._batches[steps]

    def _new_batches(self, steps: int) -> Iterator[Batch]:
        sizes = np.bincount(self.window)
        firsts, first_steps = np.append(0, sizes.cumsum()), self.begin * (steps // 2)
        stages = np.arange(3 * steps // 2)[:, None] + NODES

        def path(window: int) -> Floats:
            times = (first_steps[window] + stages) * (self.horizon / steps)
            places = [dog.at(times) for dog in self.dogs[window]]
            return np.stack(places or [np.full((*times.shape, 2), _NOWHERE)], axis=2)

        for _, group in groupby(range(len(self)), lambda w: (sizes[w], len(self.dogs[w]))):
            own = list(group)
            rows = slice(firsts[own[0]], firsts[own[-1] + 1])
            yield Batch(rows, first_steps[own], np.array([*map(path, own)]))


def windows_of(drives: Sequence[Drive], horizon: float, gap: float) -> Windows:
    """Return the windows of some drives whose fixes are usually a `gap` apart.

    A window is left out if it has no target, or if a dog is lost in it.
    """
    lags = np.unique(
        np.minimum([gap, *(gap * np.ceil(np.multiply(_LAGS, horizon / gap) - 1e-6))], horizon)
    )
    half, fixes = horizon / 2, sum(len(each.times) for drive in drives for each in drive.sheep)
    stride = math.ceil(fixes * gap / half / _MOST_ROWS)
    slots = min(math.floor(half / gap + 1e-6) + 2, _MOST_FIXES)
    keys, rows, dogs = [], [], dict[tuple[int, int], tuple[Track, ...]]()
    for number, drive in enumerate(drives):
        begins = np.arange(0, math.floor(drive.duration / half + 1e-6) - 2, stride)
        seen = _dogs_in(drive, begins, horizon)
        dogs |= {(number, begin): own for begin, own in seen.items()}
        for track in drive.sheep if seen else ():
            own, *values = _rows_of(track, np.array([*seen]), horizon, lags, gap, slots)
            keys.append(np.column_stack([np.full(len(own), number), own]))
            rows.append(values)
    empty = [
        np.empty((0, 4)),
        np.empty((0, slots + len(lags))),
        np.empty((0, slots + len(lags), 2)),
    ]
    starts, times, places = map(np.concatenate, zip(empty, *rows, strict=True))
    found, window, sizes = np.unique(
        np.concatenate([np.empty((0, 2), int), *keys]),
        return_inverse=True,
        return_counts=True,
        axis=0,
    )
    # Windows of one size stand together, so that they can share a batch.
    order = np.lexsort(np.array([[len(dogs[*key]) for key in found.tolist()], sizes]))
    found, window = found[order], order.argsort()[window]
    by_window = window.argsort(kind="stable")
    every = Windows(
        drives,
        horizon,
        gap,
        lags,
        found[:, 0],
        found[:, 1],
        [dogs[*key] for key in found.tolist()],
        _blocks(*found.T),
        window[by_window],
        starts[by_window],
        times[by_window],
        places[by_window],
    )
    return every.subset(np.bincount(window, ~np.isnan(times[:, -1]), len(found)) > 0)


def _dogs_in(drive: Drive, begins: Integers, horizon: float) -> dict[int, tuple[Track, ...]]:
    """Return the dogs of each window in which they are all either tracked throughout or absent.

    In a drive with dogs, a window that has none is left out too: its dog may only have been lost.
    """
    times = horizon * (begins[:, None] / 2 + np.linspace(0, 1.5, 13))
    covered: Any = np.reshape(
        [dog.covers(times, horizon / 4) for dog in drive.dogs], (len(drive.dogs), *times.shape)
    )
    whole, partly = np.all(covered, axis=2), np.any(covered, axis=2)
    are_usable = (whole == partly).all(axis=0) & (whole.any(axis=0) | (not drive.dogs))
    return {
        int(begins[w]): tuple(drive.dogs[k] for k in np.flatnonzero(whole[:, w]))
        for w in np.flatnonzero(are_usable)
    }


def _rows_of(
    track: Track, begins: Integers, horizon: float, lags: Floats, gap: float, slots: int
) -> tuple[Integers, Floats, Floats, Floats]:
    """Return the `begins` of the windows that a sheep is in, and its starts, times and places.

    A sheep with fewer than two fixes in a lead-in pushes the others, but is not judged.
    """
    half, slack = np.float64(horizon / 2), 1e-4 * gap
    first = np.searchsorted(track.times, begins * half - slack)
    end = np.searchsorted(track.times, (begins + 1) * half + slack)
    is_in = (end - first > 1) | track.covers((begins + 1) * half, horizon)
    begins, first, end = begins[is_in], first[is_in, None], end[is_in, None]
    zero = begins[:, None] * half
    lead_in = end - 1 - np.ceil((end - first) / slots).clip(1).astype(int) * np.arange(slots)[::-1]
    # A target is the last fix up to its lag, if that is less than a gap before.
    targets = np.searchsorted(track.times, zero + half + lags + slack) - 1
    is_target = (track.times[targets] > zero + half + lags - gap + slack) & (targets >= end)
    fixes = np.hstack([lead_in, targets]).clip(0)
    are_there = np.hstack([lead_in >= first, is_target & (end - first > 1)])
    # A wide central difference has little jitter, which would make rehearsals too lively.
    before, after = np.maximum(zero - half / 2, track.times[0]), zero + half / 2
    velocities = (track.at(after) - track.at(before))[:, 0] / (after - before).clip(gap)
    times = np.where(are_there, track.times[fixes] - zero, np.nan)
    places = np.where(are_there[..., None], track.places[fixes], np.nan)
    return begins, np.hstack([track.at(zero)[:, 0], velocities]), times, places


def _blocks(drive: Integers, begin: Integers) -> Integers:
    """Return each window's block: its drive if there are many, and else a stretch of its drive."""
    if len(set(drive)) >= _FEWEST_DRIVES:
        return drive
    length, block = max(len(drive) / _BLOCKS, _FEWEST_IN_BLOCK), np.zeros_like(drive)
    for number in np.unique(drive):
        own = np.flatnonzero(drive == number)
        parts = max(round(len(own) / length), 1)
        block[own[begin[own].argsort()]] = block.max() + 1 + np.arange(len(own)) * parts // len(own)
    return block

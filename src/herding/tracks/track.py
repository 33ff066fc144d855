"""One animal's track, and its place between its fixes."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.errors import HerdingError, warn
from herding.settings.experiment import Experiment, derived
from herding.tracks import read_for
from herding.tracks.clock import Clock
from herding.utils.arrays import Flags, Floats, Integers

_LONGEST_GAP = 5  # in usual gaps between fixes. Across a longer one, a place is unknown

_MARGIN = 2.5  # usual gaps, for which a dog may stand before its first fix and after its last


class Track(NamedTuple):
    """The n fixes of one animal, in order of time."""

    name: str  # like "sheep 7"
    times: Floats  # (n,)
    places: Floats  # (n, 2)
    lines: Integers  # (n,): where the fixes stand in their table

    def at(self, times: Floats) -> Floats:
        """Return the animal's places, (..., 2), at some times.

        It moves straight between its fixes, and stands before the first and after the last.
        """
        return np.stack([np.interp(times, self.times, axis) for axis in self.places.T], axis=-1)

    def covers(self, times: Floats, bridge: float = 0.0, margin: float = 0.0) -> Flags:
        """Return which times lie within the track, in a gap that is short or at most `bridge`.

        The track counts as longer by a `margin` at both ends, in its usual gaps.
        """
        usual = float(np.median(np.diff(self.times))) if len(self.times) > 1 else 1.0
        slack, ends = 1e-4 * usual, np.concatenate([[-np.inf], self.times, [np.inf]])
        within = times.clip(self.times[0], self.times[-1])
        times = np.where(abs(times - within) < margin * usual, within, times)
        before = ends[np.searchsorted(self.times, times + slack)]
        after = ends[1 + np.searchsorted(self.times, times - slack)]
        return after - before <= max(_LONGEST_GAP * usual, bridge) + slack

    def part(self, fixes: slice) -> "Track":
        """Return the track of some of the fixes."""
        return Track(self.name, self.times[fixes], self.places[fixes], self.lines[fixes])


def tracks_of(fixes: pd.DataFrame, kind: str) -> list[Track]:
    """Return the track of each animal of a `kind`. Warn of any fixes that lack an id among them."""
    of_kind = fixes[fixes["kind"] == kind]
    times, places, lines = of_kind["time"].to_numpy(), of_kind[["x", "y"]].to_numpy(), of_kind.index
    lack_id = of_kind["id"].isna()
    if lack_id.any() and not lack_id.all():
        warn(f"{lack_id.sum()} fixes have no id, first line {lack_id.idxmax()}, and are left out.")
    return [
        Track(f"{kind} {name}", times[rows], places[rows], lines[rows].to_numpy())
        for name, rows in of_kind.groupby("id").indices.items()
    ]


def places_at(tracks: Sequence[Track], times: Floats, margin: float = 0.0) -> Floats:
    """Return the animals' places, (times, animals, 2), with NaN where one is not tracked."""
    places = np.full((len(times), len(tracks), 2), np.nan)
    for number, track in enumerate(tracks):
        are_covered = track.covers(times, margin=margin)
        places[are_covered, number] = track.at(times[are_covered])
    return places


def replaying(experiment: Experiment, clock: Clock | None) -> tuple[Experiment, Floats, Clock]:
    """Return the experiment with the tracked dogs, their controls, (K, M, 2), and the run's clock.

    `clock` is that of the starting crowd, if it has one. The dogs start where they were seen, and
    have no limits. The run ends with their tracks.
    """
    path, time = str(experiment.controller.replay), experiment.time
    tracks = read_for(experiment, path).on(clock)
    if not (dogs := tracks_of(tracks.fixes, "dog")):
        raise HerdingError(
            f"{path} has no dog that can be followed. Give it a column kind that says dog, or name "
            "the dogs' ids in crowd.columns, like {dogs: [15]}."
        )
    first, last = min(dog.times[0] for dog in dogs), max(dog.times[-1] for dog in dogs)
    steps = min(math.floor(last / time.step + 1e-6), time.slices)
    times = time.step * np.arange(max(steps, 0) + 1)
    dogs = [dog for dog in dogs if dog.times[0] <= times[-1] and dog.times[-1] >= 0]
    if steps < 1 or not dogs:
        raise HerdingError(
            f"the dogs of {path} are tracked from t = {first:g} to {last:g}, which holds no step "
            "of the run. Give tracks on the crowd's clock, or another crowd.frame."
        )
    for dog in dogs:
        if len(lost := times[~dog.covers(times, margin=_MARGIN)]):
            raise HerdingError(
                f"{dog.name} of {path} is not tracked at t = {lost[0]:g}, nor at {len(lost) - 1} "
                f"later steps up to {lost[-1]:g}. Fill in its path, and give one dog one id. Or "
                "choose a crowd.frame and a time.horizon between which it is tracked."
            )
    if steps < time.slices:
        warn(f"The tracks in {path} end at t = {last:g}, before time.horizon. So does the run.")
    places = np.stack([dog.at(times) for dog in dogs], axis=1)
    controls = np.diff(places, axis=0) / time.step
    speed = max(experiment.dogs.max_speed, 1.001 * float(np.hypot(*controls.T).max()))
    free = {"max_speed": speed, "max_acceleration": None, "fenced": False}
    horizon = time.horizon if steps == time.slices else steps * time.step
    changes = {"dogs": {"positions": places[0].tolist(), **free}, "time": {"horizon": horizon}}
    return derived(experiment, **changes), controls, clock or tracks.clock

"""One animal's track, and its place between its fixes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.failure import warn
from herding.machine.arrays import Flags, Floats, Integers

_LONGEST_GAP = 5  # in usual gaps between fixes. Across a longer one, a place is unknown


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
    own = fixes[fixes["kind"] == kind]
    times, places, lines = own["time"].to_numpy(), own[["x", "y"]].to_numpy(), own.index
    if 0 < (unknown := own["id"].isna().sum()) < len(own):
        warn(
            f"{unknown} fixes have no id, first line {own['id'].isna().idxmax()}, and are left out."
        )
    return [
        Track(f"{kind} {name}", times[rows], places[rows], lines[rows].to_numpy())
        for name, rows in own.groupby("id").indices.items()
    ]


def places_at(tracks: Sequence[Track], times: Floats, margin: float = 0.0) -> Floats:
    """Return the animals' places, (times, animals, 2), with NaN where one is not tracked."""
    places = np.full((len(times), len(tracks), 2), np.nan)
    for number, track in enumerate(tracks):
        are_covered = track.covers(times, margin=margin)
        places[are_covered, number] = track.at(times[are_covered])
    return places

"""The tracks as the fit sees them, and the scales that it reads off them.

A *drive* is the tracks of one file, with times counted from its first frame.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from herding.machine.arrays import Floats
from herding.runs.track import Track, places_at, tracks_of
from herding.runs.tracks import Recorded

FEWEST_GAPS = 4  # between frames, in one forecast
_FRAMES, _SHEEP = 2000, 40  # the most of each that distances are sampled from
_PLACES = 200_000  # the most in all those frames
_PERSISTENT = 0.3  # sheep have a heading if their successive moves correlate by this much


class Drive(NamedTuple):
    """The animals of one file."""

    source: Recorded
    sheep: list[Track]
    dogs: list[Track]

    @property
    def duration(self) -> float:
        """The time from the first fix of a sheep to the last."""
        return max(float(track.times[-1]) for track in self.sheep)


class Scales(NamedTuple):
    """The usual sizes in some drives, which are medians."""

    gap: float  # the time between a sheep's fixes
    speed: float  # of a sheep, over `FEWEST_GAPS` gaps, in the root mean square
    spacing: float  # from a sheep to the nearest other
    width: float  # of the flock: the side of a filled square with the same variance
    size: int  # the number of sheep
    dog_distance: float  # from a dog to the nearest sheep; NaN without dogs
    pair_distances: Floats  # a sorted sample of those between two sheep, with the shortest
    dog_distances: Floats  # and of those between a dog and a sheep


def drive_of(source: Recorded) -> Drive:
    """Return the drive in some tracks, from the frame at which a crowd would start."""
    fixes = source.fixes[(source.fixes["time"] >= source.start) | (source.fixes["kind"] == "dog")]
    return Drive(source, *(tracks_of(fixes, kind, source.start) for kind in ("sheep", "dog")))


def scales_of(drives: Sequence[Drive], most_frames: int = _FRAMES) -> Scales:
    """Return the scales of some drives. A lone sheep's width and spacing go by how far it roams."""
    tracks = [track for drive in drives for track in drive.sheep]
    gap = float(np.median(np.concatenate([np.diff(track.times) for track in tracks])))
    frames = [
        frame for drive in drives for frame in _frames(drive, gap, most_frames // len(drives))
    ]
    flocks = [sheep for sheep, _ in frames if len(sheep) > 1]
    nearest = [KDTree(sheep).query(sheep, [2])[0][:, 0] for sheep in flocks]
    of_dogs = [cdist(dogs, sheep) for sheep, dogs in frames if len(dogs) and len(sheep)]
    roaming = _median([math.sqrt(track.places.var(axis=0).sum()) for track in tracks]) or 1.0
    width = _median([math.sqrt(6 * sheep.var(axis=0).sum()) for sheep in flocks]) or roaming
    moves = np.concatenate([_moves(drive, FEWEST_GAPS * gap, gap)[0] for drive in drives])
    pairs = [pdist(sheep[:: math.ceil(len(sheep) / _SHEEP)]) for sheep in flocks]
    return Scales(
        gap,
        (math.sqrt(np.mean(moves**2)) if moves.any() else width) / (FEWEST_GAPS * gap),
        _median([np.median(each) for each in nearest]) or width,
        width,
        round(_median([len(sheep) for sheep, _ in frames if len(sheep)])) or 1,
        _median([each.min() for each in of_dogs]) or (width if of_dogs else math.nan),
        np.sort(np.concatenate([[each.min() for each in nearest], *pairs])),
        np.sort(np.concatenate([[], *(each.ravel() for each in of_dogs)])),
    )


def horizon_of(drives: Sequence[Drive], scales: Scales) -> float:
    """Return how far ahead the fit should forecast, as a whole number of gaps between frames.

    It is the time in which a sheep moves by the flock's width, or within the flock by its spacing.
    It is shorter if the sheep forget their heading sooner, or if the drives would otherwise hold
    too few forecasts.
    """
    durations = [drive.duration for drive in drives]
    longest = min(float(np.median(durations)) / 3, sum(durations) / 20) / scales.gap
    gaps, peak = FEWEST_GAPS, 0.0
    while (more := max(gaps + 1, round(1.15 * gaps))) <= longest:
        moves, within = np.hstack(
            [_moves(drive, gaps * scales.gap, scales.gap) for drive in drives]
        )
        if not len(moves) or np.mean(moves) >= scales.width or np.mean(within) >= scales.spacing:
            break
        peak = max(peak, persistence := _persistence(drives, gaps * scales.gap, scales.gap))
        if peak > _PERSISTENT and persistence < peak / 2:
            break
        gaps = more
    return float(f"{gaps * scales.gap:.9g}")


def moves_within_flock(drive: Drive, gap: float) -> float:
    """Return the median distance by which a sheep moves within the flock, in one `gap`."""
    return _median(_moves(drive, gap, gap)[1])


def _sample_times(drive: Drive, until: float, gap: float, most: int) -> Floats:
    """Return up to `most` evenly spread times of frames, and fewer if the drive has many sheep."""
    frames = max(math.floor(until / gap + 1e-6), 0)
    count = min(frames + 1, max(min(most, _PLACES // len(drive.sheep)), 3))
    return gap * np.linspace(0, frames, count).round()


def _frames(drive: Drive, gap: float, most: int) -> list[tuple[Floats, Floats]]:
    """Return the places of the sheep and of the dogs, each (n, 2), in a sample of the frames."""
    times = _sample_times(drive, drive.duration, gap, most)
    frames = zip(places_at(drive.sheep, times), places_at(drive.dogs, times), strict=True)
    return [(sheep[~np.isnan(sheep[:, 0])], dogs[~np.isnan(dogs[:, 0])]) for sheep, dogs in frames]


def _moves(drive: Drive, lag: float, gap: float) -> Floats:
    """Return a sample of how far sheep move in the time `lag`: in all, and within the flock."""
    times = _sample_times(drive, drive.duration - lag, gap, 50)
    before, after = np.split(places_at(drive.sheep, np.append(times, times + lag)) @ [1, 1j], 2)
    are_seen = ~np.isnan(moves := after - before)
    common = np.nansum(moves, axis=1) / are_seen.sum(axis=1).clip(1)
    return abs(np.array([moves[are_seen], (moves - common[:, None])[are_seen]]))


def _persistence(drives: Sequence[Drive], lag: float, gap: float) -> float:
    """Return the correlation between a sheep's moves in two successive times `lag`."""
    products, squares = 0.0, 0.0
    for drive in drives:
        times = _sample_times(drive, drive.duration - 2 * lag, gap, 50)
        places = places_at(drive.sheep, np.concatenate([times + k * lag for k in range(3)]))
        first, second = np.diff(np.split(places, 3), axis=0)
        products += np.nansum(first * second)
        squares += np.nansum(first**2 + second**2) / 2
    return products / squares if squares else 0.0


def _median(values: Sequence[float] | Floats) -> float:
    """Return the median, or 0 if there are no values."""
    return float(np.median(values)) if len(values) else 0.0

"""The tracks as the fit sees them: their scales, and the faults for which they are refused.

A *drive* is the tracks of one file, or of all collars that ran together, with times from its start.
"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist, pdist

from herding.errors import HerdingError, roughly, warn
from herding.tracks.clock import FRAME_NUMBERS
from herding.tracks.fixes import Tracks
from herding.tracks.track import Track, places_at, tracks_of
from herding.utils.arrays import Floats

FEWEST_GAPS = 4  # between frames, in one forecast
_FRAMES, _SHEEP = 2000, 40  # the most of each that distances are sampled from
_PLACES = 200_000  # the most in all those frames
_SHUFFLED = 0.35  # of the flock's width. Sheep with random ids move by about half of it in a frame
_OTHER_UNIT, _OTHER_RATE = 2.5, 1.5  # scales that differ by such a factor do not do so by chance
_FEW_FRAMES = 20  # from which a drive's own scales are taken, for a check
# A move or a surprise is an outlier at so many times the size that 95 % of them stay below.
_OUTLIER = 6
_AROUND, _SUDDEN = 7, 4  # a jump is also so many times the median of those moves of its own track
_BETTER = 3  # two swapped tracks would miss their fixes so many times less with the other's id


class Drive(NamedTuple):
    """The animals of one drive."""

    source: Tracks
    sheep: list[Track]
    dogs: list[Track]

    @property
    def duration(self) -> float:
        """The time from the first fix of a sheep to the last."""
        return max(track.times[-1] for track in self.sheep)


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


class Moves(NamedTuple):
    """A sample of how far sheep move in some time."""

    whole: Floats
    in_flock: Floats  # without the flock's common move


class Jump(NamedTuple):
    """A fix that is not of the animal whose id it has."""

    time: float
    track: int  # the numbers of the track and of its fix
    fix: int
    problem: str


def drive_of(source: Tracks, cuts_jumps: bool = False) -> Drive:
    """Return the drive from the frame at which a crowd would start, or raise `HerdingError`.

    If `cuts_jumps` is true, a track that jumps is cut there, and not refused.
    """
    name, fixes = source.name, source.on(None).fixes
    fixes = fixes[(fixes["time"] >= 0) | (fixes["kind"] == "dog")]
    drive = Drive(source, tracks_of(fixes, "sheep"), tracks_of(fixes, "dog"))
    if fixes["time"].nunique() == 1:
        raise HerdingError(
            f"{name} has one frame only, and a fit needs to see the sheep move. Give all frames, "
            "with a column time or frame."
        )
    if not (fixes["kind"] == "sheep").any():
        raise HerdingError(f"{name} has only dogs. Give the sheep's tracks for the same times.")
    for kind, tracks in (("sheep", drive.sheep), ("dog", drive.dogs)):
        if (fixes["kind"] == kind).any() and not any(len(each.times) > 1 for each in tracks):
            raise HerdingError(
                f"{name}: no {kind} can be followed from one frame to the next. Give each animal "
                "an id that it keeps, and name that column in crowd.columns if it is not called id."
            )
    scales = scales_of([drive], _FEW_FRAMES)
    move = _median(_moves(drive, scales.gap, scales.gap).in_flock)
    if scales.size > 2 and move > _SHUFFLED * scales.width:
        raise HerdingError(
            f"{name}: from one frame to the next the sheep change their places in the flock by "
            f"{roughly(move)}, and it is only {roughly(scales.width)} wide. So their ids swap all "
            "the time, or the frames are too far apart. Give tracks that keep their ids, or more "
            "frames."
        )
    sheep = _without_jumps(drive.sheep, source, cuts_jumps)
    return Drive(source, sheep, _without_jumps(drive.dogs, source, cuts_jumps))


def scales_of(drives: Sequence[Drive], most_frames: int = _FRAMES) -> Scales:
    """Return the scales of some drives. A lone sheep's width and spacing go by how far it roams."""
    tracks = [track for drive in drives for track in drive.sheep]
    gap = float(np.median(np.concatenate([np.diff(track.times) for track in tracks])))
    most_of_each = most_frames // len(drives)
    frames = [frame for drive in drives for frame in _frames(drive, gap, most_of_each)]
    flocks = [sheep for sheep, _ in frames if len(sheep) > 1]
    nearest = [KDTree(sheep).query(sheep, [2])[0][:, 0] for sheep in flocks]
    of_dogs = [cdist(dogs, sheep) for sheep, dogs in frames if len(dogs) and len(sheep)]
    roaming = _median([math.sqrt(track.places.var(axis=0).sum()) for track in tracks]) or 1.0
    width = _median([math.sqrt(6 * sheep.var(axis=0).sum()) for sheep in flocks]) or roaming
    moves = np.concatenate([_moves(drive, FEWEST_GAPS * gap, gap).whole for drive in drives])
    pairs = [pdist(sheep[:: math.ceil(len(sheep) / _SHEEP)]) for sheep in flocks]
    to_nearest_sheep = _median([each.min() for each in of_dogs]) or width
    return Scales(
        gap=gap,
        speed=(math.sqrt(np.mean(moves**2)) if moves.any() else width) / (FEWEST_GAPS * gap),
        spacing=_median([np.median(each) for each in nearest]) or width,
        width=width,
        size=round(_median([len(sheep) for sheep, _ in frames if len(sheep)])) or 1,
        dog_distance=to_nearest_sheep if of_dogs else math.nan,
        pair_distances=np.sort(np.concatenate([[each.min() for each in nearest], *pairs])),
        dog_distances=np.sort(np.concatenate([[], *(each.ravel() for each in of_dogs)])),
    )


def longest_horizon(drives: Sequence[Drive], scales: Scales) -> float:
    """Return how far ahead forecasts make sense, as a whole number of gaps between frames.

    It is the time in which a sheep moves by the flock's width, or within the flock by its spacing.
    It is shorter if the drives would otherwise hold too few forecasts.
    """
    durations = [drive.duration for drive in drives]
    longest = min(float(np.median(durations)) / 3, sum(durations) / 20) / scales.gap
    gaps = FEWEST_GAPS
    while (more := max(gaps + 1, round(1.15 * gaps))) <= longest:
        moves, within = np.hstack(
            [_moves(drive, gaps * scales.gap, scales.gap) for drive in drives]
        )
        if not len(moves) or np.mean(moves) >= scales.width or np.mean(within) >= scales.spacing:
            break
        gaps = more
    return float(f"{gaps * scales.gap:.9g}")


def check_units(drives: Sequence[Drive]) -> None:
    """Raise `HerdingError` if some drives differ in their units, and warn if only in rates."""
    scales = [scales_of([drive], _FEW_FRAMES) for drive in drives]
    for drive, found in zip(drives[1:], scales[1:], strict=True):
        first, other, usual = drives[0].source, drive.source, scales[0]
        both = f"{first.name} and {other.name}"
        if len(units := {first.length_unit, other.length_unit} - {""}) > 1:
            raise HerdingError(
                f"{both} are in {' and '.join(sorted(units))}. Convert them to one unit."
            )
        gaps = f"their frames are {usual.gap:.3g} and {found.gap:.3g} apart"
        speeds = f"the sheep's speeds are about {roughly(usual.speed)} and {roughly(found.speed)}"
        gap, speed = found.gap / usual.gap, found.speed / usual.speed
        has_flocks = min(found.size, usual.size) > 1
        lengths = found.spacing / usual.spacing, speed * gap, found.width / usual.width
        if has_flocks and _all_differ_by(_OTHER_UNIT, *lengths):
            raise HerdingError(
                f"{both} seem to have different units of length: the sheep are about "
                f"{roughly(usual.spacing)} and {roughly(found.spacing)} apart, and {speeds}. "
                "Convert them to one unit, or fit them apart."
            )
        one_counts_frames = (first.clock == FRAME_NUMBERS) != (other.clock == FRAME_NUMBERS)
        if one_counts_frames or _all_differ_by(_OTHER_UNIT, gap, 1 / speed):
            raise HerdingError(
                f"{both} seem to have different units of time: {gaps}, and {speeds}. Give each a "
                "column time, in one unit."
            )
        if _all_differ_by(_OTHER_RATE, gap):
            warn(f"{both} have different rates: {gaps}. The fit trusts their times. Check those.")
        elif first.clock == FRAME_NUMBERS and _all_differ_by(_OTHER_RATE, speed):
            warn(
                f"{both} only number their frames, and {speeds}. If they were filmed at different "
                "rates, give each a column time."
            )


def _all_differ_by(factor: float, *ratios: float) -> bool:
    """Return whether all the ratios are over `factor`, or all under its inverse."""
    return min(ratios) > factor or max(ratios) < 1 / factor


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


def _moves(drive: Drive, lag: float, gap: float) -> Moves:
    """Return a sample of how far sheep move in the time `lag`."""
    times = _sample_times(drive, drive.duration - lag, gap, most=50)
    places = places_at(drive.sheep, np.append(times, times + lag)) @ [1, 1j]  # as complex numbers
    before, after = np.split(places, 2)
    moves = after - before
    are_seen = ~np.isnan(moves)
    common = np.nansum(moves, axis=1) / are_seen.sum(axis=1).clip(1)
    return Moves(whole=abs(moves[are_seen]), in_flock=abs(moves - common[:, None])[are_seen])


def _median(values: Sequence[float] | Floats) -> float:
    """Return the median, or 0 if there are no values."""
    return float(np.median(values)) if len(values) else 0.0


def _without_jumps(tracks: Sequence[Track], source: Tracks, cuts_jumps: bool) -> list[Track]:
    """Return the tracks cut at their jumps, without the parts that are one fix, or refuse them."""
    jumps = sorted({*_leaps(tracks), *_swaps(tracks)})
    if jumps and not cuts_jumps:
        first = next((each for each in jumps if "swap" in each.problem), jumps[0])
        line = tracks[first.track].lines[first.fix]
        raise HerdingError(
            f"{source.name}, {source.unit} {line}: {first.problem}. Correct the ids or remove the "
            "wrong fixes, or have the tracks cut at every jump with --cut-jumps (in Python, "
            "cut_jumps=True)."
        )
    cuts: list[set[int]] = [set() for _ in tracks]
    for jump in jumps:
        cuts[jump.track].add(jump.fix)
    return [
        track.part(slice(first, end))
        for track, cut_at in zip(tracks, cuts, strict=True)
        for first, end in pairwise([0, *sorted(cut_at), len(track.times)])
        if end - first > 1 or not cut_at
    ]


def _leaps(tracks: Sequence[Track]) -> Iterator[Jump]:
    """Yield the moves that are far longer than both those around them and nearly all others."""
    lengths = [np.hypot(*np.diff(track.places, axis=0).T) for track in tracks]
    moves = [each / _gaps(track) for each, track in zip(lengths, tracks, strict=True)]
    limit = _limit(moves)
    for number, (track, move) in enumerate(zip(tracks, moves, strict=True)):
        if not (move > limit).any():
            continue
        # The median_filter of SciPy 1.15.0 crashes on a track that is shorter than its window.
        padded = np.pad(move, _AROUND // 2, "reflect")
        around = np.median(sliding_window_view(padded, _AROUND), axis=1)
        for k in np.flatnonzero((move > limit) & (move > _SUDDEN * around)).tolist():
            problem = (
                f"{track.name} jumps by {lengths[number][k]:.3g}, where nearly all moves are under "
                f"{limit / _OUTLIER:.2g}"
            )
            yield Jump(track.times[k + 1], number, k + 1, problem)


def _swaps(tracks: Sequence[Track]) -> Iterator[Jump]:
    """Yield the fixes at which two animals each turn up where the other was heading."""
    # Index k of these arrays is a track's fix k + 2, since a heading needs two fixes before it.
    expected = [_extrapolated(track) for track in tracks]
    surprises = [
        np.hypot(*(track.places[2:] - places).T) / _gaps(track)[1:]
        for track, places in zip(tracks, expected, strict=True)
    ]
    limit = _limit(surprises)
    outliers = defaultdict(list)  # by their time: the track's number, and k
    for number, surprise in enumerate(surprises):
        for k in np.flatnonzero(surprise > limit).tolist():
            outliers[tracks[number].times[k + 2]].append((number, k))
    for time, fixes in outliers.items():
        seen = [tracks[number].places[k + 2] for number, k in fixes]
        misses = cdist([expected[number][k] for number, k in fixes], seen)
        fits_better = _BETTER * misses < misses.diagonal()[:, None]  # than the animal's own fix
        for one, other in np.argwhere(fits_better & fits_better.T):
            number, k = fixes[one]
            partner, _ = fixes[other]
            problem = f"{tracks[number].name} and {tracks[partner].name} swap their places"
            yield Jump(time, number, k + 2, problem)


def _extrapolated(track: Track) -> Floats:
    """Return where each fix from the third on would be, at the velocity between the two before."""
    gaps = np.diff(track.times)[:, None]
    return track.places[1:-1] + np.diff(track.places[:-1], axis=0) * gaps[1:] / gaps[:-1]


def _gaps(track: Track) -> Floats:
    """Return the times between a track's fixes, in its usual ones, and at least 1."""
    gaps = np.diff(track.times)
    return np.maximum(gaps / np.median(gaps), 1) if len(gaps) else gaps


def _limit(sizes: Sequence[Floats]) -> float:
    """Return the size beyond which one is an outlier. Animals at rest do not count."""
    every = np.concatenate([[], *sizes])
    moving = every[every > 1e-9 * every.max(initial=0)]
    return _OUTLIER * float(np.quantile(moving, 0.95)) if len(moving) else np.inf

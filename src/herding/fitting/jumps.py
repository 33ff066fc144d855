"""Finding where a tracker has lost an animal's identity: a track jumps, or two tracks swap."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.ndimage import median_filter
from scipy.spatial.distance import cdist

from herding.machine.arrays import Floats
from herding.runs.track import Track

# A move or a surprise is an outlier at so many times the size that 95 % of them stay below.
_OUTLIER = 6
_AROUND, _SUDDEN = 7, 4  # a jump is also so many times the median of those moves of its own track
_BETTER = 3  # two swapped tracks would miss their fixes so many times less with the other's id


class Jump(NamedTuple):
    """A fix that is not of the animal whose id it has."""

    time: float
    track: int  # the numbers of the track and of its fix
    fix: int
    problem: str


def jumps_in(tracks: Sequence[Track]) -> list[Jump]:
    """Return the jumps and swaps in the tracks of one kind of animal, the earliest first."""
    found = {(each.track, each.fix): each for each in (*_leaps(tracks), *_swaps(tracks))}
    return sorted(found.values())


def cut_at(jumps: Sequence[Jump], tracks: Sequence[Track]) -> list[Track]:
    """Return the tracks cut into parts at their jumps, without the parts that are one fix."""
    cuts: list[list[int]] = [[] for _ in tracks]
    for jump in jumps:
        cuts[jump.track].append(jump.fix)
    return [
        track.part(slice(first, end))
        for track, own in zip(tracks, cuts, strict=True)
        for first, end in pairwise([0, *own, len(track.times)])
        if end - first > 1 or not own
    ]


def _leaps(tracks: Sequence[Track]) -> Iterator[Jump]:
    """Yield the moves that are far longer than both those around them and nearly all others."""
    lengths = [np.hypot(*np.diff(track.places, axis=0).T) for track in tracks]
    moves = [each / _gaps(track) for each, track in zip(lengths, tracks, strict=True)]
    limit = _limit(moves)
    for number, (track, own) in enumerate(zip(tracks, moves, strict=True)):
        if not (own > limit).any():
            continue
        around = median_filter(own, _AROUND, mode="mirror")
        for k in np.flatnonzero((own > limit) & (own > _SUDDEN * around)).tolist():
            problem = (
                f"{track.name} jumps by {lengths[number][k]:.3g}, where nearly all moves are under "
                f"{limit / _OUTLIER:.2g}"
            )
            yield Jump(track.times[k + 1], number, k + 1, problem)


def _swaps(tracks: Sequence[Track]) -> Iterator[Jump]:
    """Yield the fixes at which two animals each turn up where the other was heading."""
    expected = [_extrapolated(track) for track in tracks]
    surprises = [np.hypot(*(t.places[2:] - e).T) for t, e in zip(tracks, expected, strict=True)]
    scaled = [each / _gaps(track)[1:] for each, track in zip(surprises, tracks, strict=True)]
    limit, odd = _limit(scaled), dict[float, list[tuple[int, int]]]()
    for number, own in enumerate(scaled):
        for k in np.flatnonzero(own > limit).tolist():
            odd.setdefault(tracks[number].times[k + 2], []).append((number, k))
    for time, fixes in odd.items():
        seen = [tracks[number].places[k + 2] for number, k in fixes]
        misses = cdist([expected[number][k] for number, k in fixes], seen)
        fits = _BETTER * misses < misses.diagonal()[:, None]
        for one, other in np.argwhere(fits & fits.T):
            (number, k), partner = fixes[one], tracks[fixes[other][0]]
            problem = f"{tracks[number].name} and {partner.name} swap their places"
            yield Jump(time, number, k + 2, problem)


def _extrapolated(track: Track) -> Floats:
    """Return where each fix from the third on would be, at the velocity between the two before."""
    gaps = np.diff(track.times)[:, None]
    places: Floats = track.places[1:-1] + np.diff(track.places[:-1], axis=0) * gaps[1:] / gaps[:-1]
    return places


def _gaps(track: Track) -> Floats:
    """Return the times between a track's fixes, in its usual ones, and at least 1."""
    gaps = np.diff(track.times)
    return np.maximum(gaps / np.median(gaps), 1) if len(gaps) else gaps


def _limit(sizes: Sequence[Floats]) -> float:
    """Return the size beyond which one is an outlier. Animals at rest do not count."""
    every = np.concatenate([[], *sizes])
    moving = every[every > 1e-9 * every.max(initial=0)]
    return _OUTLIER * float(np.quantile(moving, 0.95)) if len(moving) else np.inf

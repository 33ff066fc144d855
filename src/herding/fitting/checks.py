"""Refusing tracks that no fit can use, each with its cure."""

from collections.abc import Sequence

import numpy as np

from herding.failure import HerdingError, roughly, warn
from herding.fitting.drives import Drive, Scales, moves_within_flock, scales_of
from herding.fitting.jumps import cut_at, jumps_in

_SHUFFLED = 0.35  # of the flock's width. Sheep with random ids move by about half of it in a frame
_OTHER_UNIT, _OTHER_RATE = 2.5, 1.5  # scales that differ by such a factor do not do so by chance
_FRAMES = 20  # that are sampled from each drive
_FAR = 10  # flocks' widths


def checked_drive(drive: Drive, cuts_jumps: bool) -> Drive:
    """Return a drive whose sheep can be followed from frame to frame, or raise `HerdingError`.

    If `cuts_jumps` is true, a track that jumps is cut there, and not refused.
    """
    name, fixes = drive.source.name, drive.source.fixes
    if fixes["time"].nunique() == 1:
        raise HerdingError(
            f"{name} has one frame only, and a fit needs to see the sheep move. Give all frames, "
            "with a column time or frame."
        )
    if not (fixes["kind"] == "sheep").any():
        raise HerdingError(f"{name} has only dogs. Give the sheep's tracks in the same file.")
    for kind, tracks in (("sheep", drive.sheep), ("dog", drive.dogs)):
        if (fixes["kind"] == kind).any() and not any(len(each.times) > 1 for each in tracks):
            raise HerdingError(
                f"{name}: no {kind} can be followed from one frame to the next. Give each animal "
                "an id that it keeps, and name that column in crowd.columns if it is not called id."
            )
    scales = scales_of([drive], _FRAMES)
    if (
        scales.size > 2
        and (move := moves_within_flock(drive, scales.gap)) > _SHUFFLED * scales.width
    ):
        raise HerdingError(
            f"{name}: from one frame to the next the sheep change their places in the flock by "
            f"{roughly(move)}, and it is only {roughly(scales.width)} wide. So their ids swap all "
            "the time, or the frames are too far apart. Give tracks that keep their ids, or more "
            "frames."
        )
    of_sheep, of_dogs = jumps_in(drive.sheep), jumps_in(drive.dogs)
    for jumps, tracks in ((of_sheep, drive.sheep), (of_dogs, drive.dogs)):
        for jump in () if cuts_jumps else jumps:
            count = len({each.time for each in (*of_sheep, *of_dogs)})
            more = f" So do tracks in {count - 1} more frames." * (count > 1)
            raise HerdingError(
                f"{name}, {drive.source.unit} {tracks[jump.track].lines[jump.fix]}: {jump.problem}."
                f"{more} Correct the ids or remove the wrong fixes, or have the tracks cut there "
                "with --cut-jumps (in Python, cut_jumps=True)."
            )
    return drive._replace(sheep=cut_at(of_sheep, drive.sheep), dogs=cut_at(of_dogs, drive.dogs))


def check_units(drives: Sequence[Drive]) -> None:
    """Raise `HerdingError` if some drives differ in their units, and warn if only in rates."""
    scales = [scales_of([drive], _FRAMES) for drive in drives] if len(drives) > 1 else []
    for drive, own in zip(drives[1:], scales[1:], strict=True):
        first, other, usual = drives[0].source, drive.source, scales[0]
        both = f"{first.name} and {other.name}"
        if len(units := {first.length_unit, other.length_unit} - {""}) > 1:
            raise HerdingError(
                f"{both} are in {' and '.join(sorted(units))}. Convert them to one unit."
            )
        gaps = f"their frames are {usual.gap:.3g} and {own.gap:.3g} apart"
        speeds = f"the sheep's speeds are about {roughly(usual.speed)} and {roughly(own.speed)}"
        spacing, gap, speed = (
            own.spacing / usual.spacing,
            own.gap / usual.gap,
            own.speed / usual.speed,
        )
        has_flocks = min(own.size, usual.size) > 1
        if has_flocks and _are_alike(_OTHER_UNIT, spacing, speed * gap, own.width / usual.width):
            raise HerdingError(
                f"{both} seem to have different units of length: the sheep are about "
                f"{roughly(usual.spacing)} and {roughly(own.spacing)} apart, and {speeds}. Convert "
                "them to one unit, or fit them apart."
            )
        if first.counts_frames != other.counts_frames or (
            _are_alike(_OTHER_RATE, gap) and _are_alike(_OTHER_UNIT, gap, 1 / speed)
        ):
            raise HerdingError(
                f"{both} seem to have different units of time: {gaps}, and {speeds}. Give each a "
                "column time, in one unit."
            )
        if _are_alike(_OTHER_RATE, gap):
            warn(f"{both} have different rates: {gaps}. The fit trusts their times. Check those.")
        elif first.counts_frames and _are_alike(_OTHER_RATE, speed):
            warn(
                f"{both} only number their frames, and {speeds}. If they were filmed at different "
                "rates, give each a column time."
            )


def check_dogs_come_near(scales: Scales, reach: float | None) -> None:
    """Raise `HerdingError` if no dog comes within its force's `reach`, or by default near."""
    nearest = scales.dog_distances.min(initial=np.inf)
    if nearest > (reach or _FAR * max(scales.width, scales.spacing)):
        scale = (
            f"dogs.potential fades by {roughly(reach)}"
            if reach
            else f"the flock is {roughly(scales.width)} wide"
        )
        raise HerdingError(
            f"The dog never comes near: it stays {roughly(nearest)} or more from every sheep, and "
            f"{scale}. So the tracks cannot tell its force. Check that it has the sheep's "
            "coordinates, or remove its rows. If it does act so far, start from a dogs.potential "
            "with that range."
        )


def _are_alike(factor: float, *ratios: float) -> bool:
    """Return whether all the ratios are over `factor`, or all under its inverse."""
    return min(ratios) > factor or max(ratios) < 1 / factor

"""Taking the starting crowd from tracks: the sheep of one frame, with velocities and projected."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.frames import rounds_from
from herding.experiment.crowd_file.numerals import is_missing
from herding.experiment.crowd_file.table import AmbiguousTable, UnreadableTable
from herding.experiment.crowd_file.tracks import Tracks
from herding.experiment.crowd_file.warnings import (
    check_for_totals,
    count_warnings,
    repetition_warnings,
)
from herding.experiment.projection import (
    MAX_MAP_RADIUS,
    Origin,
    can_be_degrees,
    centre_of,
    farthest_from,
    projected,
)
from herding.machine.arrays import Floats


class StartingCrowd(NamedTuple):
    """The sheep taken from one frame of a table, with a description and any warnings."""

    sheep: Floats  # (4, N): x, y, vx, vy
    ids: pd.Series  # the sheep's ids, indexed by their lines; NaN for those that have none
    origin: Origin | None  # the origin of the projection, if the table is in degrees
    account: str  # tells the user which columns and which frame were read
    warnings: list[str | AmbiguousTable]

    @property
    def size(self) -> int:
        """The number of sheep."""
        return int(self.sheep.shape[1])


def starting_crowd(
    tracks: Tracks, number: int | None, rate: float | None, origin: Origin | None
) -> StartingCrowd:
    """Return the sheep of the frame with the given `number`, or by default of the first frame.

    If a frame `rate` is given, the velocities come from the neighbouring frames. Degrees are
    projected to metres about the `origin`, or by default about the crowd's centre.
    """
    frame, axes = frame_numbered(tracks, number), tracks.layout.axes[: 2 if rate else 4]
    account = _description(tracks, frame, axes, rate)
    tracks.warnings += repetition_warnings(tracks, frame)
    if _regroup_in_rounds(tracks, frame):
        frame = 1
    else:
        tracks.warnings += count_warnings(tracks, frame, is_chosen=number is not None)
    sheep = np.zeros((4, tracks.counts[frame]))
    sheep[: len(axes)] = tracks.values(frame, axes)
    if not tracks.has_frames:
        check_for_totals(tracks.cells[tracks.seen[:, 0]], sheep[:2])
    origin = None if axes[0] == "x" else origin or centre_of(sheep[:2])
    degrees, sheep[:2] = sheep[:2].copy(), _projected_positions(tracks, frame, sheep[:2], origin)
    if origin and (radius := farthest_from(origin, degrees)) > MAX_MAP_RADIUS:
        tracks.warnings.append(
            f"a sheep is {radius / 1e3:,.0f} km from the crowd's centre or terrain.origin, where a "
            "flat map is off by over 0.1 %. Remove wrong fixes, or project the positions yourself."
        )
    if rate:
        sheep[2:] = rate * _moves_per_tick(tracks, frame, sheep[:2], origin)
    if not abs(sheep).max() < 1e100:
        raise UnreadableTable("it has positions or speeds over 1e100. Is it the right file?")
    ids = next(iter(tracks.sheep_ids(frame)), pd.Series(np.nan, tracks.lines(frame)))
    return StartingCrowd(sheep, ids, origin, account, tracks.warnings)


def frame_numbered(tracks: Tracks, number: int | None) -> int:
    """Return the index of the frame with that `number`, or for None of the first with sheep."""
    (usable,), numbers = np.nonzero(tracks.counts), tracks.frames.numbers
    if number is None:
        return int(usable[0])
    if not tracks.has_frames:
        others = tracks.suggestions("frame")
        raise AmbiguousTable("no column is called frame.", None, others, "Remove crowd.frame.")
    for frame in usable[numbers[usable] == min(max(number, -1e300), 1e300)]:
        return int(frame)
    first, last = numbers[usable[[0, -1]]]
    raise UnreadableTable(
        f"it has no frame {number}. Set crowd.frame to one of its frames, "
        f"which run from {first:.15g} to {last:.15g}."
    )


def _regroup_in_rounds(tracks: Tracks, frame: int) -> bool:
    """Regroup the tracks into rounds if the sheep report at different times.

    Return whether they were regrouped. A round has one row for each sheep. The round that starts at
    `frame` becomes frame 1.
    """
    if "frame" in tracks.layout.columns or not (tracks.time_columns and tracks.id_columns):
        return False
    names = tracks.cells[min(tracks.id_columns, key=lambda at: tracks.cells[at].nunique())]
    frames, names = tracks.frames, names.mask(is_missing(names) | ~tracks.seen[:, 0])
    rounds = rounds_from(frames, frame, names)
    if not rounds or not len(chosen := frames.of_rows[rounds.of_rows == 1]):
        return False
    if chosen.max() > frame or len(chosen) < names.nunique():
        tracks.warnings.append(
            f"its {names.nunique()} sheep report at different times. The crowd is the "
            f"{len(chosen)} that are seen from {frames.labels[frame]} to "
            f"{frames.labels[chosen.max()]}, each at its first place. For one instant, "
            "interpolate the tracks."
        )
    tracks.frames = rounds
    return True


def _projected_positions(
    tracks: Tracks, frame: int, positions: Floats, origin: Origin | None
) -> Floats:
    """Return a frame's `positions`, (2, n), projected to metres if there is an `origin`.

    Raise `UnreadableTable` if there is an origin and a position cannot be in degrees.
    """
    if origin is None:
        return positions
    if (are_degrees := can_be_degrees(positions)).all():
        return projected(positions, origin)
    layout, line = tracks.layout, tracks.lines(frame)[are_degrees.argmin()]
    problem, (x, y) = "a longitude is over 360, or a latitude over 90.", layout.position
    columns = [each for at in (x, y) if (each := layout.content.numbers(at)) is not None]
    if layout.is_wide or len(columns) < 2 or can_be_degrees(np.array(columns)).mean() >= 0.5:
        raise UnreadableTable(f"{problem} If the fix has failed, remove the line.", line)
    suggest = layout.guesses.with_roles
    swapped = suggest("if they are swapped", longitude=y, latitude=x)
    flat = suggest("if they are lengths", longitude=None, latitude=None, x=x, y=y)
    raise AmbiguousTable(problem, line, [swapped, flat])


def _moves_per_tick(tracks: Tracks, frame: int, here: Floats, origin: Origin | None) -> Floats:
    """Return each sheep's move in one tick, (2, n), from its position `here` and nearby frames.

    A tick is the usual time between frames. The difference is central, or one-sided for a sheep
    that is in only one neighbouring frame. A sheep in neither gets 0, and a warning is added.
    """
    cure = "Remove crowd.frame_rate."
    neighbours = [each for each in (frame - 1, frame + 1) if 0 <= each < len(tracks.counts)]
    if not neighbours:
        raise AmbiguousTable("it has only one frame.", None, tracks.suggestions("time"), cure)
    id_count = len(tracks.sheep_ids(frame))
    if not id_count and tracks.counts.max() > 1:
        raise AmbiguousTable(
            "no column tells the sheep apart.", None, tracks.suggestions("id"), cure
        )
    links = max(
        (
            [tracks.links(frame, other, id_choice) for other in neighbours]
            for id_choice in range(id_count or 1)
        ),
        key=lambda found: (np.array(found) >= 0).any(axis=0).sum(),
    )
    moves, ticks = np.zeros_like(here), np.zeros(here.shape[1])
    for other, link in zip(neighbours, links, strict=True):
        if (known := link >= 0).any():
            there = _projected_positions(
                tracks, other, tracks.values(other, tracks.layout.axes[:2]), origin
            )
            moves[:, known] += (other - frame) * (there[:, link[known]] - here[:, known])
            ticks[known] += abs(tracks.ticks(other)[link[known]] - tracks.ticks(frame)[known])
    if alone := int((ticks == 0).sum()):
        tracks.warnings.append(
            f"{alone} sheep cannot be followed into a neighbouring frame, and start at rest."
        )
    return moves / np.where(ticks, ticks, 1)


def _description(tracks: Tracks, frame: int, axes: list[str], rate: float | None) -> str:
    """Return a line that tells the user which columns, frame and velocities were taken."""
    layout, frames = tracks.layout, tracks.frames
    names = ", ".join(layout.name(layout.columns[axis][0]) for axis in axes)
    parts = [f"{', '.join(axes)} from {names}" + " and the like" * layout.is_wide]
    if "x" not in layout.columns:
        parts[0] += ", projected to metres"
    if tracks.id_columns:
        parts += [f"id from {' or '.join(map(layout.name, tracks.id_columns))}"]
    if (tracks.dogs & ~tracks.seen).any():
        parts += ["without the dogs"]
    if tracks.has_frames:
        by, count = " and ".join(map(layout.name, tracks.time_columns)) or "row", len(tracks.counts)
        by += f" = {frames.labels[frame]}" if frames.labels else ""
        number = f"{frames.numbers[frame]:.15g}"
        parts += [f"frame {number} of {count} frame{'s' * (count > 1)}, by {by}"]
    else:
        parts += ["all rows"]
    if rate:
        parts += [f"velocities from the neighbouring frames, at {rate:g} a unit of time"]
    elif len(axes) == 2:
        parts += ["at rest"]
    return "; ".join(parts)

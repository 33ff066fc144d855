"""From a table's rows to the sheep of one frame."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.clock import clock_of, frames_of
from herding.experiment.crowd_file.frames import round_from
from herding.experiment.crowd_file.header import column_of
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.numerals import is_missing, notation_of, numbers_in
from herding.experiment.crowd_file.table import Reading, Unreadable, Unsettled
from herding.experiment.crowd_file.totals import check_for_totals
from herding.experiment.projection import (
    FLAT_WITHIN,
    Origin,
    can_be_degrees,
    centre_of,
    farthest_from,
    projected,
)
from herding.machine.arrays import Flags, Floats, Integers


class Taken(NamedTuple):
    sheep: Floats  # (4, N): x, y, vx, vy
    names: pd.Series  # of the sheep, by their lines; NaN for those that have none
    origin: Origin | None  # if the table is in degrees
    account: str  # of which columns and which frame
    doubts: list[str | Unsettled]


class Tracks:
    """A *sighting* is one sheep in one frame: a row, or in a wide table a row's pair of cells."""

    def __init__(self, layout: Layout, is_asked_for_frames: bool, origin: Origin | None) -> None:
        """Degrees are projected about the `origin`; by default about the crowd's centre."""
        self._layout, self._guesses, self._origin = layout, layout.guesses, origin
        self._columns, self._cells = layout.columns, layout.table.cells
        self._clock, self._ids, doubt = clock_of(layout, is_asked_for_frames)
        self._doubts = [*layout.doubts, *filter(None, [doubt])]
        axes = (self._cells[at] for axis in layout.axes for at in self._columns[axis])
        self._notation = notation_of(axes, layout.table.separator)

        # A tracker may lose a sheep for a while. In a plain list of sheep, a gap is a mistake.
        x, y = (self._cells[self._columns[axis]].apply(is_missing) for axis in layout.axes[:2])
        lost = x.to_numpy() & y.to_numpy() & bool(self._clock or layout.is_wide)
        if lost.all():
            raise Unreadable("no row has a position. Give x and y for each sheep.")
        kept = ~(lost.all(axis=1) & self._cells[self._clock].apply(is_missing).any(axis=1))
        self._cells, self._seen = self._cells[kept], ~lost[kept]
        self._frames = frames_of(layout, self._cells, self._clock)
        self._doubts += filter(None, [self._frames.doubt])

    def take(self, number: int | None, rate: float | None) -> Taken:
        frame = self._frame_numbered(number)
        axes = self._layout.axes[: 2 if rate else 4]
        account = self._account(frame, axes, rate)
        self._check_each_sheep_once(frame)
        if self._regroup_in_rounds(frame):
            frame = 1
        else:
            self._doubt_the_count(frame, is_chosen=number is not None)
        sheep = np.zeros((4, self._counts[frame]))
        sheep[: len(axes)] = self._values(frame, axes)
        if not (self._clock or self._layout.is_wide):
            check_for_totals(self._cells, sheep[:2])
        self._find_the_origin(frame, sheep[:2])
        sheep[:2] = self._in_the_plane(sheep[:2])
        if rate:
            sheep[2:] = rate * self._moves(frame, sheep[:2])
        if not abs(sheep).max() < 1e100:
            raise Unreadable("it has positions or speeds over 1e100. Is it the right file?")
        lines = self._sightings(frame, self._columns[axes[0]]).index
        names = next(iter(self._names(frame)), pd.Series(np.nan, lines))
        return Taken(sheep, names, self._origin, account, self._doubts)

    @property
    def _counts(self) -> Integers:
        """The number of sheep in each frame."""
        return np.bincount(self._frames.of_rows, self._seen.sum(axis=1)).astype(int)

    def _regroup_in_rounds(self, frame: int) -> bool:
        """If the sheep report at different times, make frame 1 the round that starts at `frame`."""
        if "frame" in self._columns or not (self._clock and self._ids):
            return False
        names = self._cells[min(self._ids, key=lambda at: self._cells[at].nunique())]
        names = names.mask(is_missing(names) | ~self._seen[:, 0])
        if not (rounds := round_from(self._frames, frame, names)):
            return False
        frames, self._frames = self._frames, rounds
        chosen = frames.of_rows[rounds.of_rows == 1]
        if chosen.max() > frame or len(chosen) < names.nunique():
            self._doubts.append(
                f"its {names.nunique()} sheep report at different times. The crowd is the "
                f"{len(chosen)} that are seen from {frames.labels[frame]} to "
                f"{frames.labels[chosen.max()]}, each at its first place. For one instant, "
                "interpolate the tracks."
            )
        return True

    def _readings(self, role: str) -> list[Reading]:
        return self._guesses.of_tracks(role, self._columns, self._layout.position)

    def _frame_numbered(self, number: int | None) -> int:
        (usable,), numbers = np.nonzero(self._counts), self._frames.numbers
        if number is None:
            return int(usable[0])
        if not (self._clock or self._layout.is_wide):
            others = self._readings("frame")
            raise Unsettled("no column is called frame.", None, others, "Remove crowd.frame.")
        for frame in usable[numbers[usable] == min(max(number, -1e300), 1e300)]:
            return int(frame)
        first, last = numbers[usable[[0, -1]]]
        raise Unreadable(
            f"it has no frame {number}. Set crowd.frame to one of its frames, "
            f"which run from {first:.15g} to {last:.15g}."
        )

    def _sightings(self, frame: int, columns: list[int]) -> pd.Series:
        rows: Flags = self._frames.of_rows == frame
        cells, seen = self._cells.loc[rows, columns], self._seen[rows]
        return pd.Series(cells.to_numpy()[seen], cells.index.repeat(seen.sum(axis=1)))

    def _values(self, frame: int, axes: list[str]) -> Floats:
        cells = {axis: self._sightings(frame, self._columns[axis]) for axis in axes}
        return np.array([numbers_in(axis, cells[axis], self._notation) for axis in axes])

    def _names(self, frame: int) -> list[pd.Series]:
        """Of the frame's sheep, by each column that may name them. Those without are NaN."""
        if self._layout.is_wide:
            rows = self._frames.of_rows == frame
            lines, pairs = np.nonzero(self._seen[rows])
            return [pd.Series(pairs + 1, self._cells.index[rows][lines])]
        names = (self._sightings(frame, [at]) for at in self._ids)
        return [each.mask(is_missing(each)) for each in names]

    def _find_the_origin(self, frame: int, positions: Floats) -> None:
        if "x" in self._columns:
            self._origin = None
            return
        self._check_degrees(frame, positions)
        self._origin = self._origin or centre_of(positions)
        if (radius := farthest_from(self._origin, positions)) > FLAT_WITHIN:
            self._doubts.append(
                f"a sheep is {radius / 1e3:,.0f} km from the crowd's centre or terrain.origin, "
                "where a flat map is off by over 0.1 %. Remove wrong fixes, or project the "
                "positions yourself."
            )

    def _check_degrees(self, frame: int, positions: Floats) -> None:
        if (are_degrees := can_be_degrees(positions)).all():
            return
        problem, (x, y) = "a longitude is over 360, or a latitude over 90.", self._layout.position
        line = self._sightings(frame, self._columns["longitude"]).index[are_degrees.argmin()]
        columns = [self._layout.content.numbers(at) for at in (x, y)]
        is_a_slip = (
            all(each is not None for each in columns)
            and can_be_degrees(np.array(columns)).mean() >= 0.5
        )
        if self._layout.is_wide or is_a_slip:
            raise Unreadable(f"{problem} If the fix has failed, remove the line.", line)
        guess = self._guesses.amended
        swapped = guess("if they are swapped", longitude=y, latitude=x)
        flat = guess("if they are lengths", longitude=None, latitude=None, x=x, y=y)
        raise Unsettled(problem, line, [swapped, flat])

    def _in_the_plane(self, positions: Floats) -> Floats:
        return projected(positions, self._origin) if self._origin else positions

    def _check_each_sheep_once(self, frame: int) -> None:
        """Or all the times of a track would pass for one crowd."""
        names = [each.dropna() for each in self._names(frame)]
        repeating = [each for each in names if not each.is_unique]
        # Within a frame one name that is unique will do, since tracks can merge.
        if not repeating or (self._clock and len(repeating) < len(names)):
            if not (names or self._clock or self._layout.settled & {"time", "frame"}):
                self._doubt_the_rows()
            return
        again = repeating[0][repeating[0].duplicated()]
        name, guess = again.iloc[0], self._guesses.amended
        first = repeating[0].index[repeating[0] == name][0]
        problem = f"the sheep {str(name).removesuffix('.0')} is on line {first} too."
        if self._layout.is_wide:
            pair = {axis: self._columns[axis][0] for axis in self._layout.axes}
            rows = guess("if each row is a frame", frame=None, time=None)
            raise Unsettled(
                problem, again.index[0], [guess("if each row is a sheep", **pair), rows]
            )
        times = [] if self._clock else self._readings("time")
        readings = [*times, guess("if each row is another sheep", id=None)]
        certain = [at for at in self._ids if column_of(self._layout.names[at])[:2] == ("id", 0)]
        if len(certain) == 1 and not self._sightings(frame, certain).is_unique:
            raise Unsettled(problem, again.index[0], readings)
        # A column like `animal` may name the species.
        lines = f"{str(name).removesuffix('.0')} is on lines {first} and {again.index[0]}"
        self._doubts.append(
            Unsettled(f"each row is taken for a sheep, though {lines}.", None, readings)
        )

    def _doubt_the_rows(self) -> None:
        """Doubt a table without names or times, if one of its columns looks like a clock."""
        if times := self._readings("time"):
            problem = (
                "each row is taken for a sheep, though a column looks like the times of tracks."
            )
            confirm = self._guesses.amended("if each row is a sheep", time=None)
            self._doubts.append(Unsettled(problem, None, [*times, confirm]))

    def _doubt_the_count(self, frame: int, is_chosen: bool) -> None:
        count, fullest = self._counts[frame], int(self._counts.argmax())
        if lost := int((~self._seen[self._frames.of_rows == frame]).sum()):
            self._doubts.append(f"{lost} sheep without a position in this frame are left out.")
        if is_chosen or len(self._counts) == 1:
            return
        if (most := self._counts[fullest]) > count:
            number = f"{self._frames.numbers[fullest]:.15g}"
            self._doubts.append(
                f"its first frame has {count} sheep, but frame {number} has {most}. "
                f"Set crowd.frame to {number} to start from there."
            )
        elif most == 1 and any(self._cells[at].nunique() > 1 for at in self._ids):
            self._doubts.append(
                "no two of its sheep are seen at one time, so the crowd is 1 sheep. "
                "Round the times, so that the sheep share them."
            )
        elif most == 1:
            roles = [role for role in ("frame", "id") if role in self._columns]
            rows = self._guesses.amended(
                "if each row is a sheep", **dict.fromkeys([*roles, "time"])
            )
            content, count = self._layout.content, len(self._counts)
            names = content.names(self._layout.unread, self._layout.position)
            turns = self._readings("id") if names and content.has_turns(names[0]) else []
            problem = f"it follows one sheep through {count} frames, so the crowd is that one."
            cure = "Put all the tracks into one table."
            self._doubts.append(Unsettled(problem, None, [*turns, rows], cure))

    def _moves(self, frame: int, here: Floats) -> Floats:
        """In one tick: by central differences, or one-sided where a sheep lacks a neighbour."""
        beside = [each for each in (frame - 1, frame + 1) if 0 <= each < len(self._counts)]
        if not beside:
            others = self._readings("time")
            raise Unsettled("it has only one frame.", None, others, "Remove crowd.frame_rate.")
        ways = len(self._names(frame))
        if not ways and self._counts.max() > 1:
            others = self._readings("id")
            raise Unsettled(
                "no column tells the sheep apart.", None, others, "Remove crowd.frame_rate."
            )
        links = max(
            ([self._links(frame, other, way) for other in beside] for way in range(ways or 1)),
            key=lambda found: (np.array(found) >= 0).any(axis=0).sum(),
        )
        moves, ticks = np.zeros_like(here), np.zeros(here.shape[1])
        for other, link in zip(beside, links, strict=True):
            if (known := link >= 0).any():
                there = self._values(other, self._layout.axes[:2])
                if self._origin:
                    self._check_degrees(other, there)
                there = self._in_the_plane(there[:, link[known]])
                moves[:, known] += (other - frame) * (there - here[:, known])
                ticks[known] += abs(self._ticks(other)[link[known]] - self._ticks(frame)[known])
        if alone := int((ticks == 0).sum()):
            self._doubts.append(
                f"{alone} sheep cannot be followed into a neighbouring frame, and start at rest."
            )
        return moves / np.where(ticks, ticks, 1)

    def _ticks(self, frame: int) -> Floats:
        """Return the time of each of a frame's sheep, in frames."""
        rows = self._frames.of_rows == frame
        ticks: Floats = self._frames.ticks[rows].repeat(self._seen[rows].sum(axis=1))
        return ticks

    def _links(self, frame: int, other: int, way: int) -> Integers:
        """Each sheep's place in the other frame, or −1."""
        if not self._names(frame):  # a lone track
            return np.array([self._counts[other] - 1])
        own, theirs = (self._names(each)[way].reset_index(drop=True) for each in (frame, other))
        theirs = theirs.dropna().drop_duplicates(keep=False)
        places = own.mask(own.duplicated(keep=False)).map(pd.Series(theirs.index, theirs))
        return np.asarray(places.fillna(-1), np.int64)

    def _account(self, frame: int, axes: list[str], rate: float | None) -> str:
        layout, frames = self._layout, self._frames
        names = ", ".join(layout.name(self._columns[axis][0]) for axis in axes)
        parts = [f"{', '.join(axes)} from {names}" + " and the like" * layout.is_wide]
        if "x" not in self._columns:
            parts[0] += ", as metres from the centre"
        if self._ids:
            parts += [f"id from {' or '.join(map(layout.name, self._ids))}"]
        if self._clock or layout.is_wide:
            by = " and ".join(map(layout.name, self._clock)) or "row"
            by += f" = {frames.labels[frame]}" if frames.labels else ""
            count = len(self._counts)
            parts += [
                f"frame {frames.numbers[frame]:.15g} of {count} frame{'s' * (count > 1)}, by {by}"
            ]
        else:
            parts += ["all rows"]
        if rate:
            parts += [f"velocities from the neighbouring frames, at {rate:g} a unit of time"]
        elif len(axes) == 2:
            parts += ["at rest"]
        return "; ".join(parts)

"""From a table's rows to the sheep of one frame."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.earth import FLAT_WITHIN, projected, radius_of
from herding.experiment.crowd_file.frames import Frames, frames_in
from herding.experiment.crowd_file.header import column_of
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.numerals import is_missing, notation_of, numbers_in
from herding.experiment.crowd_file.table import Unreadable, Unsettled
from herding.machine.arrays import Flags, Floats, Integers


class Taken(NamedTuple):
    sheep: Floats  # (4, N): x, y, vx, vy
    account: str  # of which columns and which frame
    doubts: list[str]


class Tracks:
    """A *sighting* is one sheep in one frame: a row, or in a wide table a row's pair of cells."""

    def __init__(self, layout: Layout, is_asked_for_frames: bool) -> None:
        self._layout, self._guesses, self._doubts = layout, layout.guesses, [*layout.doubts]
        self._columns, self._cells = layout.columns, layout.table.cells
        self._ids = [] if layout.is_wide else self._columns.get("id", [])
        axes = (self._cells[at] for axis in layout.axes for at in self._columns[axis])
        self._notation = notation_of(axes, layout.table.separator)
        self._clock = self._clock_columns(is_asked_for_frames)

        # A tracker may lose a sheep for a while. In a plain list of sheep, a gap is a mistake.
        x, y = (self._cells[self._columns[axis]].apply(is_missing) for axis in layout.axes[:2])
        lost = x.to_numpy() & y.to_numpy() & bool(self._clock or layout.is_wide)
        if lost.all():
            raise Unreadable("no row has a position. Give x and y for each sheep.")
        kept = ~(lost.all(axis=1) & self._cells[self._clock].apply(is_missing).any(axis=1))
        self._cells, self._seen = self._cells[kept], ~lost[kept]
        self._frames = self._frames_of_rows()
        self._counts = np.bincount(self._frames.of_rows, self._seen.sum(axis=1)).astype(int)

    def take(self, number: int | None, rate: float | None) -> Taken:
        frame = self._frame_numbered(number)
        self._check_each_sheep_once(frame)
        self._doubt_the_count(frame, is_chosen=number is not None)
        axes = self._layout.axes[: 2 if rate else 4]
        sheep = np.zeros((4, self._counts[frame]))
        sheep[: len(axes)] = self._values(frame, axes)
        if rate:
            sheep[2:] = rate * self._moves(frame, sheep[:2])
        sheep[:2] = self._in_the_plane(sheep[:2], sheep[:2])
        if not abs(sheep).max() < 1e100:
            raise Unreadable("it has positions or speeds over 1e100. Is it the right file?")
        return Taken(sheep, self._account(frame, axes, rate), list(dict.fromkeys(self._doubts)))

    def _clock_columns(self, is_asked_for_frames: bool) -> list[int]:
        """Those that tell the frame; none if all rows are one crowd."""
        columns, cells = self._columns, self._cells
        if "frame" in columns:
            return columns["frame"]
        clock = [columns[role][0] for role in ("date", "time") if role in columns]
        if clock[1:] and not re.fullmatch(r"\d+:[\d:.,]+( ?[AP]M)?", str(cells[clock[1]].iloc[0])):
            clock = clock[1:]  # which needs no date beside it
        is_a_census = self._ids and all(cells[at].is_unique for at in self._ids)
        if clock and is_a_census and not is_asked_for_frames:
            if len(cells[clock].drop_duplicates()) > 1:
                one = self._guesses.amended("to take one time alone", id=None)
                all_ = self._guesses.amended("to confirm it", time=None)
                self._doubts.append(
                    "its rows are of several times, but no id repeats, so all are taken as one "
                    f"crowd. {self._guesses.advice([one, all_])}"
                )
            return []
        return clock

    def _frames_of_rows(self) -> Frames:
        cells, clock = self._cells, self._clock
        if not clock:
            rows = np.arange(len(cells), dtype=float) * self._layout.is_wide
            return frames_in(pd.Series(rows, cells.index), True, "")
        times = cells[clock[0]]
        if clock[1:]:
            times = times.astype(str).str.removesuffix(" 00:00:00") + " " + cells[clock[1]]
        frames = frames_in(times, "frame" in self._columns, self._layout.table.separator)
        self._doubts += filter(None, [frames.doubt])
        return frames

    def _frame_numbered(self, number: int | None) -> int:
        (usable,), numbers = np.nonzero(self._counts), self._frames.numbers
        if number is None:
            return int(usable[0])
        if not (self._clock or self._layout.is_wide):
            others = self._guesses.others("frame", "if that counts the frames", self._columns)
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

    def _in_the_plane(self, positions: Floats, crowd: Floats) -> Floats:
        if "x" in self._columns:
            return positions
        if abs(positions[0]).max() > 360 or abs(positions[1]).max() > 90:
            if self._layout.is_wide:
                raise Unreadable("a longitude is over 360, or a latitude over 90. Correct it.")
            x, y = (self._columns[axis][0] for axis in self._layout.axes[:2])
            flat = self._guesses.amended(
                "if they are lengths", longitude=None, latitude=None, x=x, y=y
            )
            swapped = self._guesses.amended("if they are swapped", longitude=y, latitude=x)
            raise Unsettled(
                "a longitude is over 360, or a latitude over 90.", None, [swapped, flat]
            )
        if (radius := radius_of(crowd)) > FLAT_WITHIN:
            self._doubts.append(
                f"a sheep is {radius / 1e3:,.0f} km from the crowd's centre, where a flat map is "
                "off by over 0.1 %. Remove wrong fixes, or project the positions yourself."
            )
        return projected(positions, crowd)

    def _check_each_sheep_once(self, frame: int) -> None:
        """Or all the times of a track would pass for one crowd."""
        names = [each.dropna() for each in self._names(frame)]
        repeating = [each for each in names if not each.is_unique]
        # Within a frame one name that is unique will do, since tracks can merge.
        if not repeating or (self._clock and len(repeating) < len(names)):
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
        times = (
            []
            if self._clock
            else self._guesses.others("time", "if that is the time", self._columns)
        )
        readings = [*times, guess("if each row is another sheep", id=None)]
        certain = [at for at in self._ids if column_of(self._layout.names[at])[:2] == ("id", 0)]
        if len(certain) == 1 and not self._sightings(frame, certain).is_unique:
            raise Unsettled(problem, again.index[0], readings)
        # A column like `animal` may name the species.
        self._doubts.append(
            f"each row is taken for a sheep, though {str(name).removesuffix('.0')} is on lines "
            f"{first} and {again.index[0]}. {self._guesses.advice(readings)}"
        )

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
            roles = [role for role in ("frame", "time", "id") if role in self._columns]
            unread = dict.fromkeys(roles + ["time"] * ("date" in self._columns))
            rows = self._guesses.amended("if each row is a sheep", **unread)
            self._doubts.append(
                f"it follows one sheep through {len(self._counts)} frames, so the crowd is that "
                f"one. {self._guesses.advice([rows])} If not, put all the tracks into one table."
            )

    def _moves(self, frame: int, here: Floats) -> Floats:
        """In one tick: by central differences, or one-sided where a sheep lacks a neighbour."""
        beside = [each for each in (frame - 1, frame + 1) if 0 <= each < len(self._counts)]
        if not beside:
            others = self._guesses.others("time", "if that is the time", self._columns)
            raise Unsettled("it has only one frame.", None, others, "Remove crowd.frame_rate.")
        ways = len(self._names(frame))
        if not ways and self._counts.max() > 1:
            others = self._guesses.others("id", "if that names them", self._columns)
            raise Unsettled(
                "no column tells the sheep apart.", None, others, "Remove crowd.frame_rate."
            )
        links = max(
            ([self._links(frame, other, way) for other in beside] for way in range(ways or 1)),
            key=lambda found: (np.array(found) >= 0).any(axis=0).sum(),
        )
        moves, ticks = np.zeros_like(here), np.zeros(here.shape[1])
        start = self._in_the_plane(here, here)
        for other, link in zip(beside, links, strict=True):
            if (known := link >= 0).any():
                there = self._values(other, self._layout.axes[:2])[:, link[known]]
                there = self._in_the_plane(there, here)
                moves[:, known] += (other - frame) * (there - start[:, known])
                ticks[known] += abs(self._frames.ticks[other] - self._frames.ticks[frame])
        if alone := int((ticks == 0).sum()):
            self._doubts.append(
                f"{alone} sheep cannot be followed into a neighbouring frame, and start at rest."
            )
        return moves / np.where(ticks, ticks, 1)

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

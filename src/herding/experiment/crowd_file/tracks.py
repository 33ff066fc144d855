"""A table's rows, grouped into frames of sheep.

A *sighting* is one sheep in one frame: a row, or in a wide table a row's pair of cells.
"""

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.clock import frames_of, track_columns_of
from herding.experiment.crowd_file.dogs import dog_flags
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.numerals import is_missing, notation_of, numbers_in
from herding.experiment.crowd_file.table import Suggestion, UnreadableTable
from herding.machine.arrays import Flags, Floats, Integers


class Tracks:
    """The sightings of sheep in a table, grouped into frames that are indexed in order of time.

    `time_columns` give each row's frame, and `id_columns` may identify its sheep. `seen`, (rows,
    animals in a row), says which are sheep with a position, and `dogs` which are dogs with one.
    """

    def __init__(self, layout: Layout, needs_frames: bool) -> None:
        self.layout, cells = layout, layout.table.cells
        self.time_columns, self.id_columns, warning = track_columns_of(layout, needs_frames)
        axes = (cells[at] for axis in layout.axes for at in layout.columns[axis])
        self.notation = notation_of(axes, layout.table.separator)

        # A tracker may lose a sheep for a while. In a plain list of sheep, a gap is a mistake.
        x, y = (cells[layout.columns[axis]].apply(is_missing) for axis in layout.axes[:2])
        lost = x.to_numpy() & y.to_numpy() & self.has_frames
        if lost.all():
            raise UnreadableTable("no row has a position. Give x and y for each sheep.")
        kept = ~(lost.all(axis=1) & cells[self.time_columns].apply(is_missing).any(axis=1))
        self.cells, self.lost = cells if kept.all() else cells[kept], lost[kept]
        self.dogs = ~self.lost & dog_flags(layout, self.cells, self.id_columns)
        self.seen = ~self.lost & ~self.dogs
        if not self.seen.any():  # a pack of dogs is a crowd too
            self.seen = ~self.lost
        self.frames = frames_of(layout, self.cells, self.time_columns)
        self.warnings = [*layout.warnings, *filter(None, [warning, self.frames.warning])]

    @property
    def has_frames(self) -> bool:
        """Return whether the table is divided into frames. Otherwise all rows are one crowd."""
        return bool(self.time_columns or self.layout.is_wide)

    @property
    def counts(self) -> Integers:
        """Return the number of sheep in each frame."""
        return np.bincount(self.frames.of_rows, self.seen.sum(axis=1)).astype(int)

    def suggestions(self, role: str) -> list[Suggestion]:
        """Return the likely values of `crowd.columns` that give an unread column the `role`."""
        return self.layout.guesses.for_track_role(role, self.layout.columns, self.layout.position)

    def sightings(self, frame: int, columns: list[int]) -> pd.Series:
        """Return the cell in `columns` of each of a frame's sheep, indexed by its line."""
        rows: Flags = self.frames.of_rows == frame
        cells, seen = self.cells.loc[rows, columns], self.seen[rows]
        return pd.Series(cells.to_numpy()[seen], cells.index.repeat(seen.sum(axis=1)))

    def lines(self, frame: int) -> pd.Index:
        """Return the line of the table on which each of a frame's sheep stands."""
        return self.sightings(frame, self.layout.columns[self.layout.axes[0]]).index

    def values(self, frame: int, axes: list[str]) -> Floats:
        """Return the values of the `axes`, like x and y, for a frame's sheep, (axis, sheep)."""
        cells = {axis: self.sightings(frame, self.layout.columns[axis]) for axis in axes}
        return np.array([numbers_in(axis, cells[axis], self.notation) for axis in axes])

    def sheep_ids(self, frame: int) -> list[pd.Series]:
        """Return the ids of a frame's sheep, as one series for each id column; NaN if missing.

        In a wide table, a sheep's id is the number of its pair of columns, from 1.
        """
        if self.layout.is_wide:
            rows = self.frames.of_rows == frame
            lines, pairs = np.nonzero(self.seen[rows])
            return [pd.Series(pairs + 1, self.cells.index[rows][lines])]
        names = (self.sightings(frame, [at]) for at in self.id_columns)
        return [each.mask(is_missing(each)) for each in names]

    def ticks(self, frame: int) -> Floats:
        """Return the time of each of a frame's sheep, in units of the usual gap between frames."""
        rows = self.frames.of_rows == frame
        ticks: Floats = self.frames.ticks[rows].repeat(self.seen[rows].sum(axis=1))
        return ticks

    def links(self, frame: int, other: int, id_choice: int) -> Integers:
        """Return the index in the frame `other` of each sheep of `frame`, or −1 if not found.

        `id_choice` picks the series of `sheep_ids` by which the sheep are matched.
        """
        if not self.sheep_ids(frame):  # a lone track
            return np.array([self.counts[other] - 1])
        own, theirs = (
            self.sheep_ids(each)[id_choice].reset_index(drop=True) for each in (frame, other)
        )
        theirs = theirs.dropna().drop_duplicates(keep=False)
        places = own.mask(own.duplicated(keep=False)).map(pd.Series(theirs.index, theirs))
        return np.asarray(places.fillna(-1), np.int64)

"""Finding a table's columns of the time and of the sheep's id, by their names or their values."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.content import PATTERNS
from herding.experiment.crowd_file.frames import Frames, frames_in
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.numerals import is_missing
from herding.experiment.crowd_file.table import AmbiguousTable, UnreadableTable

_IN_ORDER = 0.8  # the least share of a track's rows that must follow each other in order of time


class TrackColumns(NamedTuple):
    """The columns that group a table's rows into frames and into tracks, with any warning."""

    times: list[int]  # the columns that tell the frame; none if all rows are one crowd
    ids: list[int]  # the columns that may identify the sheep
    warning: AmbiguousTable | None = None


def track_columns_of(layout: Layout, needs_frames: bool) -> TrackColumns:
    """Return the columns that give each row's time and its sheep's id.

    If no id repeats and no column is a frame, all rows are one crowd, unless `needs_frames` says
    that the user has set `crowd.frame` or `crowd.frame_rate`.
    """
    columns, cells, suggest = layout.columns, layout.table.cells, layout.guesses.with_roles
    ids = [] if layout.is_wide else columns.get("id", [])
    if "frame" in columns:
        return TrackColumns(columns["frame"], ids)
    has_unique_ids = bool(ids) and all(cells[at].is_unique for at in ids) and not needs_frames
    is_named = bool({"date", "time"} & set(columns))
    times = _time_columns(layout, ids, by_content=is_named or not has_unique_ids)
    if times and has_unique_ids:
        suggestions = [
            suggest("to take one time alone", id=None),
            suggest("to confirm it", time=None),
        ]
        problem = "its rows are of several times, but no id repeats, so all are taken as one crowd."
        has_several = len(cells[times].drop_duplicates()) > 1
        return TrackColumns(
            [], ids, AmbiguousTable(problem, None, suggestions) if has_several else None
        )
    if not times or ids or layout.is_wide:
        return TrackColumns(times, ids)
    try:
        filled = cells[times].mask(cells[times].apply(is_missing)).ffill().bfill().fillna("")
        when = frames_of(layout, filled, times).of_rows
    except UnreadableTable:  # `Tracks` reports it later, if the column is named as a time
        return TrackColumns(times if is_named else [], ids)
    content, unread = layout.content, [at for at in layout.unread if at not in times]
    for at in [] if "id" in layout.settled else content.id_candidates(unread, layout.position):
        if content.joins_tracks(at, layout.position, when):
            return TrackColumns(times, [at])
    if is_named or needs_frames:
        return TrackColumns(times, [])
    # Unlike a track's times, dates of birth come in no order, or beside a name for each row.
    are_in_order = max(np.mean(sign * np.diff(when) >= 0) for sign in (1, -1)) >= _IN_ORDER
    return TrackColumns(
        times if are_in_order and not any(map(content.labels_each_row, unread)) else [], []
    )


def frames_of(layout: Layout, cells: pd.DataFrame, times: list[int]) -> Frames:
    """Return the frames of the rows `cells`, read from the columns `times`.

    Without such columns, each row of a wide table is a frame, and any other table is one frame.
    """
    if not times:
        rows = np.arange(len(cells), dtype=float) * layout.is_wide
        return frames_in(pd.Series(rows, cells.index), True, "")
    texts = cells[times[0]]
    if times[1:]:
        texts = texts.astype(str).str.removesuffix(" 00:00:00") + " " + cells[times[1]]
    return frames_in(texts, "frame" in layout.columns, layout.table.separator)


def _time_columns(layout: Layout, ids: list[int], by_content: bool) -> list[int]:
    """Return the column of the time, or those of the date and the time of day, or [] if none.

    If `by_content` is true, columns without a role count too if their values look like times.
    """
    cells, holds = layout.table.cells, layout.content.holds
    found = {role: layout.columns[role][0] for role in PATTERNS if role in layout.columns}
    for role in PATTERNS if by_content and not layout.settled & {"time", "frame"} else ():
        if role in found or any(holds(role, at) for at in found.values()):
            continue
        # A time must vary among the rows of one sheep and day, which a date of birth does not.
        fixed = ids[:1] + ([found["date"]] if "date" in found else [])
        for at in (at for at in layout.unread if holds(role, at)):
            if not ids or cells.groupby(fixed)[at].nunique().max() > 1:
                found[role] = at
                break
    clock = [found[role] for role in PATTERNS if role in found]
    if clock[1:] and not re.fullmatch(r"\d+:[\d:.,]+( ?[AP]M)?", str(cells[clock[1]].iloc[0])):
        return clock[1:]  # the time is more than a time of day, so it needs no date
    return clock

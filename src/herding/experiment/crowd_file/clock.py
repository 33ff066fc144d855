"""Which rows of a table are of one time, and which of one sheep: by name, or by content."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.content import PATTERNS
from herding.experiment.crowd_file.frames import Frames, frames_in
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.numerals import is_missing
from herding.experiment.crowd_file.table import Unreadable, Unsettled

_IN_ORDER = 0.8  # of a track's rows, those that are no earlier than the row before


class Clock(NamedTuple):
    times: list[int]  # the columns that tell the frame; none if all rows are one crowd
    ids: list[int]  # those that may name the sheep
    warning: Unsettled | None = None


def clock_of(layout: Layout, is_asked_for_frames: bool) -> Clock:
    """Return the columns of the time and the id. If no id repeats, all rows are one crowd."""
    columns, cells, guess = layout.columns, layout.table.cells, layout.guesses.amended
    ids = [] if layout.is_wide else columns.get("id", [])
    if "frame" in columns:
        return Clock(columns["frame"], ids)
    is_a_census = bool(ids) and all(cells[at].is_unique for at in ids) and not is_asked_for_frames
    is_named = bool({"date", "time"} & set(columns))
    times = _times(layout, ids, by_content=is_named or not is_a_census)
    if times and is_a_census:
        readings = [guess("to take one time alone", id=None), guess("to confirm it", time=None)]
        problem = "its rows are of several times, but no id repeats, so all are taken as one crowd."
        has_several = len(cells[times].drop_duplicates()) > 1
        return Clock([], ids, Unsettled(problem, None, readings) if has_several else None)
    if not times or ids or layout.is_wide:
        return Clock(times, ids)
    try:
        filled = cells[times].mask(cells[times].apply(is_missing)).ffill().bfill().fillna("")
        when = frames_of(layout, filled, times).of_rows
    except Unreadable:  # for the reader to report, if the column is called a time
        return Clock(times if is_named else [], ids)
    content, unread = layout.content, [at for at in layout.unread if at not in times]
    for at in [] if "id" in layout.settled else content.names(unread, layout.position):
        if content.joins_tracks(at, layout.position, when):
            return Clock(times, [at])
    if is_named or is_asked_for_frames:
        return Clock(times, [])
    # Unlike a track's times, dates of birth come in no order, or beside a name for each row.
    are_in_order = max(np.mean(sign * np.diff(when) >= 0) for sign in (1, -1)) >= _IN_ORDER
    return Clock(times if are_in_order and not any(map(content.names_each_row, unread)) else [], [])


def frames_of(layout: Layout, cells: pd.DataFrame, times: list[int]) -> Frames:
    """Return the frames of some rows of the table, by the columns `times`."""
    if not times:
        rows = np.arange(len(cells), dtype=float) * layout.is_wide
        return frames_in(pd.Series(rows, cells.index), True, "")
    texts = cells[times[0]]
    if times[1:]:
        texts = texts.astype(str).str.removesuffix(" 00:00:00") + " " + cells[times[1]]
    return frames_in(texts, "frame" in layout.columns, layout.table.separator)


def _times(layout: Layout, ids: list[int], by_content: bool) -> list[int]:
    """Return the column of the time, or those of the date and the time of day."""
    cells, holds = layout.table.cells, layout.content.holds
    found = {role: layout.columns[role][0] for role in PATTERNS if role in layout.columns}
    for role in PATTERNS if by_content and not layout.settled & {"time", "frame"} else ():
        if role in found or any(holds(role, at) for at in found.values()):
            continue
        # It must change while the sheep and the day stay, which a date of birth does not.
        fixed = ids[:1] + ([found["date"]] if "date" in found else [])
        for at in (at for at in layout.unread if holds(role, at)):
            if not ids or cells.groupby(fixed)[at].nunique().max() > 1:
                found[role] = at
                break
    clock = [found[role] for role in PATTERNS if role in found]
    if clock[1:] and not re.fullmatch(r"\d+:[\d:.,]+( ?[AP]M)?", str(cells[clock[1]].iloc[0])):
        return clock[1:]  # which needs no date beside it
    return clock

"""Checks that the rows of a frame are the intended crowd, with every sheep in it exactly once."""

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.header import column_of
from herding.experiment.crowd_file.table import AmbiguousTable, UnreadableTable
from herding.experiment.crowd_file.tracks import Tracks
from herding.machine.arrays import Floats

_TOTALS = re.compile(r"(?i)(grand |sub)?(totals?|sum(me)?|gesamt|mean|average|median)\W*")
_LAST_ROWS = 3  # the rows at the end of a table that may be totals
_MIN_TERMS = 4  # with fewer rows above it, a row could equal their sum by chance


def repetition_warnings(tracks: Tracks, frame: int) -> Iterator[AmbiguousTable]:
    """Yield a warning if several rows of one sheep's track may have been taken for several sheep.

    Raise `AmbiguousTable` instead if a column that is certainly the id repeats within the frame, or
    if the frame has several rows of a wide table.
    """
    layout, suggest = tracks.layout, tracks.layout.guesses.with_roles
    names = [each.dropna() for each in tracks.sheep_ids(frame)]
    if not (names or tracks.time_columns or layout.settled & {"time", "frame"}):
        times = tracks.suggestions("time")
        if times or any(map(layout.content.is_periodic, layout.unread)):
            problem = "each row is taken for a sheep, though a column runs as if they were tracks."
            suggestions = [*times, suggest("if each row is a sheep", time=None)]
            yield AmbiguousTable(problem, None, suggestions, "Add a column of times." * (not times))
    repeating = [each for each in names if not each.is_unique]
    # Within a frame, one id column without repeats is enough, since tracks can merge.
    if not repeating or (tracks.time_columns and len(repeating) < len(names)):
        return
    again = repeating[0][repeating[0].duplicated()]
    first, second = repeating[0].index[repeating[0] == again.iloc[0]][0], again.index[0]
    name = str(again.iloc[0]).removesuffix(".0")
    problem = f"the sheep {name} is on line {first} too."
    if layout.is_wide:
        pair = suggest(
            "if each row is a sheep", **{each: layout.columns[each][0] for each in layout.axes}
        )
        raise AmbiguousTable(
            problem, second, [pair, suggest("if each row is a frame", frame=None, time=None)]
        )
    times = [] if tracks.time_columns else tracks.suggestions("time")
    suggestions = [*times, suggest("if each row is another sheep", id=None)]
    certain = [at for at in tracks.id_columns if column_of(layout.names[at])[:2] == ("id", 0)]
    if len(certain) == 1 and not tracks.sightings(frame, certain).is_unique:
        raise AmbiguousTable(problem, second, suggestions)
    # A column like `animal` may name the species.
    problem = f"each row is taken for a sheep, though {name} is on lines {first} and {second}."
    yield AmbiguousTable(problem, None, suggestions)


def count_warnings(tracks: Tracks, frame: int, is_chosen: bool) -> Iterator[str | AmbiguousTable]:
    """Yield warnings if the frame may lack some of the crowd.

    If the user chose the frame, as `is_chosen` says, only sheep without a position are reported.
    """
    layout, counts, fullest = tracks.layout, tracks.counts, int(tracks.counts.argmax())
    if lost := int(tracks.lost[tracks.frames.of_rows == frame].sum()):
        yield f"{lost} sheep without a position in this frame are left out."
    if is_chosen or len(counts) == 1:
        return
    if (most := counts[fullest]) > counts[frame]:
        number = f"{tracks.frames.numbers[fullest]:.15g}"
        yield (
            f"its first frame has {counts[frame]} sheep, but frame {number} has {most}. "
            f"Set crowd.frame to {number} to start from there."
        )
    elif most == 1 and any(tracks.cells[at].nunique() > 1 for at in tracks.id_columns):
        yield (
            "no two of its sheep are seen at one time, so the crowd is 1 sheep. "
            "Round the times, so that the sheep share them."
        )
    elif most == 1:
        roles = [*(role for role in ("frame", "id") if role in layout.columns), "time"]
        rows = layout.guesses.with_roles("if each row is a sheep", **dict.fromkeys(roles))
        names = layout.content.id_candidates(layout.unread, layout.position)
        turns = tracks.suggestions("id") if names and layout.content.alternates(names[0]) else []
        problem = f"it follows one sheep through {len(counts)} frames, so the crowd is that one."
        yield AmbiguousTable(problem, None, [*turns, rows], "Put all the tracks into one table.")


def check_for_totals(cells: pd.DataFrame, positions: Floats) -> None:
    """Raise `UnreadableTable` if a row at either end of the table looks like a row of totals.

    Such a row has a label like "Total", or holds the sums of the positions above it. `positions`,
    (2, n), are those of the table's rows.
    """
    for row in [0, *range(max(len(cells) - _LAST_ROWS, 1), len(cells))]:
        own, above = positions[:, row], positions[:, :row]
        is_a_sum = (
            row >= _MIN_TERMS
            and np.allclose(own, above.sum(axis=1), rtol=1e-3, atol=0)
            and (abs(own) > abs(above).max(axis=1)).any()
        )
        if is_a_sum or any(_TOTALS.fullmatch(str(cell)) for cell in cells.iloc[row, :50]):
            problem = "it looks like a row of totals, and no sheep. Remove the line."
            raise UnreadableTable(problem, cells.index[row])

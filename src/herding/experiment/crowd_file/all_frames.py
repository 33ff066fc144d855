"""Taking every frame of a table, as one row for each *fix*: an animal's position at one time."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.dogs import as_name, dog_columns
from herding.experiment.crowd_file.frames import frames_in
from herding.experiment.crowd_file.numerals import is_missing, numbers_in
from herding.experiment.crowd_file.start import frame_numbered
from herding.experiment.crowd_file.table import AmbiguousTable, UnreadableTable
from herding.experiment.crowd_file.tracks import Tracks
from herding.experiment.crowd_file.warnings import check_for_totals, repetition_warnings
from herding.experiment.projection import (
    MAX_MAP_RADIUS,
    Origin,
    can_be_degrees,
    centre_of,
    farthest_from,
    projected,
)
from herding.machine.arrays import Floats, Integers

KINDS = ("sheep", "dog")
_MOST_REPEATS = 0.1  # of the rows. A column that repeats more often within frames is no id


class AllFrames(NamedTuple):
    """The fixes in a table, with their units."""

    fixes: pd.DataFrame  # time, id, kind, x, y and perhaps vx, vy; by time, indexed by their lines
    start: float  # the time of the frame from which a crowd starts
    length_unit: str  # as far as the table tells it, or else ""
    counts_frames: bool  # whether the times are only the numbers of frames
    origin: Origin | None  # the origin of the projection, if the table is in degrees
    warnings: list[str | AmbiguousTable]

    @property
    def size(self) -> int:
        """The number of sheep in the fullest frame."""
        times = self.fixes["time"][self.fixes["kind"] == "sheep"]
        return int(times.value_counts().to_numpy().max(initial=0))


def all_frames(
    tracks: Tracks, number: int | None, rate: float | None, origin: Origin | None
) -> AllFrames:
    """Return all fixes of a table, for the arguments of `starting_crowd`.

    With a frame `rate`, a time is the frame over that rate. Otherwise it is as the table has it,
    and dates become seconds.
    """
    layout, first = tracks.layout, frame_numbered(tracks, number)
    warnings = [*tracks.warnings, *repetition_warnings(tracks, first)]
    fixes = _fixes(tracks)
    rows = fixes.pop("row").to_numpy()
    if not tracks.has_frames:
        check_for_totals(tracks.cells.iloc[rows], fixes[["x", "y"]].to_numpy().T)
    times, counts_frames = _row_times(tracks, rate, fixes["id"], rows)
    fixes.insert(0, "time", times[rows])
    start = float(times[tracks.frames.of_rows == first].min())
    fixes = _without_repeats(fixes.sort_values(["time", "kind"], kind="stable"), warnings)
    if is_flat := layout.axes[0] == "x":
        origin = None
    else:
        fixes, origin = _in_metres(fixes, start, origin, warnings)
    if not (fixes[["x", "y"]].abs() < 1e100).all(axis=None):
        raise UnreadableTable("it has positions over 1e100. Is it the right file?")
    unit = layout.length_unit if is_flat else "m"
    return AllFrames(fixes, start, unit, counts_frames, origin, warnings)


def _fixes(tracks: Tracks) -> pd.DataFrame:
    """Return the row, id, kind and axes of each sighting that has a position, indexed by line."""
    layout, cells = tracks.layout, tracks.cells
    names = ["x", "y", *layout.axes[2:]]
    own = zip(*(layout.columns[axis] for axis in layout.axes), strict=True)
    ids = layout.labels if layout.is_wide else [_row_ids(tracks)]
    animals = [*zip(ids, tracks.dogs.T, own, strict=True)]
    animals += [(name, True, pair) for name, pair in dog_columns(layout).items()]
    parts = []
    for name, is_dog, columns in animals:
        values = {
            axis: _numbers(tracks, axis, at) for axis, at in zip(names, columns, strict=False)
        }
        part = {"row": range(len(cells)), "id": name, "kind": is_dog, **values}
        parts.append(pd.DataFrame(part, cells.index).dropna(subset=["x", "y"]))
    fixes = pd.concat(parts)
    kinds = pd.Categorical.from_codes(fixes["kind"].to_numpy(np.int8), KINDS)
    return fixes.assign(id=_tidy_ids(fixes["id"]), kind=kinds)


def _numbers(tracks: Tracks, axis: str, at: int) -> Floats:
    """Return a column as floats, with NaN for a missing cell. Refuse any other text."""
    cells = tracks.cells[at]
    values, are_given = np.full(len(cells), np.nan), ~is_missing(cells).to_numpy()
    values[are_given] = numbers_in(axis, cells[are_given], tracks.notation)
    return values


def _row_ids(tracks: Tracks) -> pd.Series:
    """Return each row's id in a table that has a row for each sighting; NaN where it is unknown.

    Of several columns, the one that makes the longest tracks is taken. Without any, an animal is
    known only if it is the one of its kind in each frame, or if the table is one frame.
    """
    cells, is_dog = tracks.cells, tracks.dogs[:, 0]
    frame_and_kind = 2 * tracks.frames.of_rows + is_dog
    usable = {}
    for at in tracks.id_columns:
        codes, names = pd.factorize(ids := cells[at].mask(is_missing(cells[at])))
        pairs = pd.Series(frame_and_kind * (len(names) + 1) + codes)[codes >= 0]
        if pairs.duplicated().mean() <= _MOST_REPEATS:
            usable[len(names)] = ids
    if usable:
        return usable[min(usable)]
    if not tracks.has_frames:
        return pd.Series(range(1, len(cells) + 1), cells.index)
    is_crowded = np.bincount(frame_and_kind)[frame_and_kind] > 1
    is_known = np.where(is_dog, not is_crowded[is_dog].any(), not is_crowded[~is_dog].any())
    return pd.Series(np.where(is_known, 1, np.nan), cells.index)


def _tidy_ids(ids: pd.Series) -> pd.api.extensions.ExtensionArray:
    """Return the ids as whole numbers if they all are, and else as texts."""
    codes, distinct = pd.factorize(ids)
    names = [*map(as_name, distinct)]
    are_whole = all(name.isascii() and name.isdigit() and len(name) < 18 for name in names)
    if are_whole and len({*map(int, names)}) == len({*names}):
        return pd.array([*map(int, names)], "Int64").take(codes, allow_fill=True)
    return pd.array(names, "string").take(codes, allow_fill=True)


def _row_times(
    tracks: Tracks, rate: float | None, ids: pd.Series, rows: Integers
) -> tuple[Floats, bool]:
    """Return each row's time, and whether that is only a frame's number.

    `ids` and `rows` give each fix's animal and its row. A column of times counts before one of
    frames, unless a frame `rate` is given.
    """
    frames, layout = tracks.frames, tracks.layout
    are_numbered = tracks.has_frames and not frames.labels
    if rate and are_numbered:
        return frames.ticks / rate, False
    if rate:  # collars may take turns, so a frame is the usual gap between an animal's own fixes
        ticks = pd.Series(frames.ticks[rows]).sort_values()
        gaps = ticks.groupby(ids.to_numpy()[ticks.index]).diff()
        return frames.ticks / np.nan_to_num(gaps[gaps > 0].median(), nan=1) / rate, False
    if are_numbered and "time" in layout.columns:
        with suppress(UnreadableTable):
            clock = frames_in(
                tracks.cells[layout.columns["time"][0]], False, layout.table.separator
            )
            if np.array_equal(clock.of_rows, frames.of_rows) and not clock.warning:
                return clock.times[clock.of_rows], False
    return frames.times[frames.of_rows], are_numbered


def _without_repeats(fixes: pd.DataFrame, warnings: list[str | AmbiguousTable]) -> pd.DataFrame:
    """Return the fixes with only the first of an animal at one time. Warn if the others differ."""
    is_again = fixes.duplicated(["time", "id", "kind"]) & fixes["id"].notna()
    if is_again.any() and (differs := is_again & ~fixes.duplicated([*fixes.columns[:5]])).any():
        warnings.append(
            f"{differs.sum()} of its lines give an animal a second place at one time, first line "
            f"{fixes.index[differs][0]}. They are left out. Correct their ids or times."
        )
    return fixes[~is_again]


def _in_metres(
    fixes: pd.DataFrame, start: float, origin: Origin | None, warnings: list[str | AmbiguousTable]
) -> tuple[pd.DataFrame, Origin]:
    """Return fixes in degrees projected to metres, without those that failed, and the origin.

    The origin is by default the centre of the animals at the time `start`.
    """
    degrees = fixes[["x", "y"]].to_numpy().T
    has_failed = ~can_be_degrees(degrees) | ~degrees.any(axis=0)
    if has_failed.mean() > 0.5:
        raise UnreadableTable(
            "most of its longitudes and latitudes cannot be degrees. If they are lengths, name "
            "them as x and y in crowd.columns.",
            fixes.index[has_failed][0],
        )
    if has_failed.any():
        warnings.append(
            f"{has_failed.sum()} of its fixes have failed, first on line "
            f"{fixes.index[has_failed][0]}: they are at 0, 0 or off the earth. They count as gaps."
        )
    fixes, degrees = fixes[~has_failed], degrees[:, ~has_failed]
    is_first = ((fixes["time"] == start) & (fixes["kind"] == "sheep")).to_numpy()
    origin = origin or centre_of(degrees[:, is_first] if is_first.any() else degrees)
    if (radius := farthest_from(origin, degrees)) > MAX_MAP_RADIUS:
        warnings.append(
            f"an animal is {radius / 1e3:,.0f} km from the start, where a flat map is off by over "
            "0.1 %. Remove wrong fixes, or project the positions yourself."
        )
    x, y = projected(degrees, origin)
    return fixes.assign(x=x, y=y), origin

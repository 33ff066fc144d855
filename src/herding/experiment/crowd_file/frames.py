"""Finding the frame that each row of a tracking table belongs to."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.numerals import is_number, notation_of, numbers_in
from herding.experiment.crowd_file.table import UnreadableTable
from herding.machine.arrays import Floats, Integers

_NO_DATES = (
    "its times are neither numbers nor dates, so they count in the order in which they come. "
    "Set crowd.columns to {time: null} if they are no times."
)
_CLOCK = r"(?:(\d+) days?,? )?(\d+:\d\d(?:[:.,]\d+)*)"  # a time of day, or a duration


class Frames(NamedTuple):
    """The distinct frames of a table in order of time, and the frame that each row belongs to."""

    of_rows: Integers  # the index of each row's frame
    numbers: Floats  # each frame's number, as `crowd.frame` gives it
    ticks: Floats  # each row's time, in frames
    times: Floats  # each frame's number if the table numbers them, or else its time
    labels: list[str]  # each frame's time as the table writes it; empty for numbered frames
    warning: str = ""


def frames_in(cells: pd.Series, are_numbered: bool, separator: str) -> Frames:
    """Return the frames given by a column of frame numbers, if `are_numbered`, or else of times.

    Numbered frames keep their numbers. Times are numbered from 0, and one tick is their median gap.
    """
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series(distinct, cells.index[np.unique(codes, return_index=True)[1]])
    are_numbers = texts.dtype == float or 2 * texts.map(is_number).sum() >= len(texts)
    if are_numbers:
        name = "frame" if are_numbered else "time"
        # Times keep their order however 1,500 is read. A frame is whole, so there it is 1500.
        notation = notation_of([texts], separator, guess="." if are_numbered else ",")
        values, warning = numbers_in(name, texts, notation), ""
    else:
        values, warning = _seconds(texts)
    times, first, places = np.unique(values, return_index=True, return_inverse=True)
    if are_numbered and are_numbers:
        return Frames(places[codes], times, values[codes], times, [])
    gaps = np.sort(np.diff(times)) if len(times) > 1 else np.ones(1)
    ticks = (times - times[0]) / gaps[(len(gaps) - 1) // 2]
    # Times are printed in few digits, so a gap near the usual one counts as that.
    if abs(np.diff(ticks) - np.diff(ticks).round()).max(initial=0) < 0.2:
        ticks = np.append(0, np.diff(ticks).round().cumsum())
    labels = [*map(str, texts.iloc[first])]
    numbers = np.arange(len(times), dtype=float)
    return Frames(places[codes], numbers, ticks[places[codes]], times, labels, warning)


def rounds_from(frames: Frames, frame: int, names: pd.Series) -> Frames | None:
    """Return the rows regrouped in rounds if the sheep report at different times, or else None.

    `names` has each row's sheep. Round 1 has each sheep's first row from `frame` on, if that comes
    within the usual gap between a sheep's own rows. Rounds 0 and 2 have the sheep's rows just
    before and after, and round 3 all others. The usual gap becomes one tick.
    """
    rows = pd.DataFrame({"frame": frames.of_rows, "tick": frames.ticks, "name": names.to_numpy()})
    rows = rows.dropna().sort_values("frame", kind="stable")
    gaps = rows.groupby("name").diff().groupby(rows["name"]).median()
    if not (2 * gaps["frame"].count() > len(gaps) and gaps["frame"].median() > 1):
        return None
    gap, start = gaps["tick"].median(), frames.ticks[frames.of_rows == frame][0]
    places = rows.groupby("name").cumcount()
    first = places.where(rows["tick"].between(start, start + gap, "left"))
    offsets = (places - first.groupby(rows["name"]).transform("min")).reindex(range(len(names)))
    rounds = (1 + offsets).where(offsets.abs() <= 1, 3).to_numpy(np.int64)
    return frames._replace(of_rows=rounds, ticks=frames.ticks / gap)


def _seconds(texts: pd.Series) -> tuple[Floats, str]:
    """Return dates or clock times as seconds, together with a warning or "".

    Texts that are neither are numbered in the order in which they come.
    """
    if len(texts) == 1:
        return np.zeros(1), ""
    with warnings.catch_warnings(action="ignore"):  # about the formats that pandas guesses
        parsings = list(_parsings(texts))
    best = max(parsings, key=lambda seconds: seconds.count())
    if 2 * best.count() < len(best) and (texts != "").all():
        return np.arange(len(texts), dtype=float), _NO_DATES
    for line, text in texts[best.isna()].items():
        problem = f"the time is {repr(text[:30]) if text else 'empty'}, unlike the others."
        raise UnreadableTable(f"{problem} Correct it, or remove the line.", line)
    whole = sorted((each.to_numpy(float) for each in parsings if each.notna().all()), key=np.ptp)
    if (whole[0].argsort() == whole[-1].argsort()).all():
        return whole[0], ""
    return whole[0], (
        "its dates may have the day first or the month. They are read so that they lie closest "
        "together. To be sure, write them like 2020-03-01."
    )


def _parsings(texts: pd.Series) -> Iterator[pd.Series]:
    """Yield the texts as seconds in each plausible format, with NaN where a text does not fit."""
    clocks = texts.str.fullmatch(_CLOCK).astype(bool)
    if 2 * clocks.sum() >= len(texts):
        days, times = (each for _, each in texts.where(clocks, "").str.extract(_CLOCK).items())
        parts = times.fillna("nan").str.replace(",", ".").str.split(":")
        yield 86_400 * days.astype(float).fillna(0) + parts.map(_clock_seconds)
        return
    iso = _seconds_since_first(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    yield iso
    for day_first in (True, False) if iso.isna().all() else ():
        dates = pd.to_datetime(texts, dayfirst=day_first, errors="coerce", utc=True)
        yield _seconds_since_first(dates)


def _clock_seconds(parts: list[str]) -> float:
    """Return the seconds in the parts of a time like h:m:s or m:s. A fourth is milliseconds."""
    numbers = pd.to_numeric(parts, errors="coerce")
    return float(np.polyval(numbers[:3], 60) + numbers[3:].sum() / 1000)


def _seconds_since_first(dates: pd.Series) -> pd.Series:
    """Return the seconds from the earliest of the dates to each, or NaN where one is missing."""
    return (
        (dates.dt.as_unit("us") - dates.min()).dt.total_seconds()
        if dates.count()
        else dates.isna() * np.nan
    )

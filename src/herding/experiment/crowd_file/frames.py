"""The frame that each row of a tracking table belongs to."""

import warnings
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.numerals import is_number, notation_of, numbers_in
from herding.experiment.crowd_file.table import Unreadable
from herding.machine.arrays import Floats, Integers

_NO_DATES = (
    "its times are neither numbers nor dates, so they count in the order in which they come. "
    "Set crowd.columns to {time: null} if they are no times."
)
_CLOCK = r"\d+:\d\d(?:[:.,]\d+)*"


class Frames(NamedTuple):
    """The distinct ones, in order of time."""

    of_rows: Integers  # each row's place among them
    numbers: Floats  # as `crowd.frame` counts them
    ticks: Floats  # their times, in frames
    labels: list[str]  # as the table has them, if that is not their number
    doubt: str = ""


def frames_in(cells: pd.Series, are_numbered: bool, separator: str) -> Frames:
    """Numbered frames keep their numbers. Times count from 0, and a tick is their usual gap."""
    codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    texts = pd.Series(distinct, cells.index[np.unique(codes, return_index=True)[1]])
    are_numbers = texts.dtype == float or 2 * texts.map(is_number).sum() >= len(texts)
    if are_numbers:
        name = "frame" if are_numbered else "time"
        # Which mark 1,500 has changes no order, and it is no whole frame with a decimal one.
        notation = notation_of([texts], separator, guess="." if are_numbered else ",")
        values, doubt = numbers_in(name, texts, notation), ""
    else:
        values, doubt = _seconds(texts)
    times, first, places = np.unique(values, return_index=True, return_inverse=True)
    if are_numbered and are_numbers:
        return Frames(places[codes], times, times, [])
    gaps = np.sort(np.diff(times)) if len(times) > 1 else np.ones(1)
    ticks = (times - times[0]) / gaps[(len(gaps) - 1) // 2]
    # Times are printed in few digits, so a gap near the usual one counts as that.
    if abs(np.diff(ticks) - np.diff(ticks).round()).max(initial=0) < 0.2:
        ticks = np.append(0, np.diff(ticks).round().cumsum())
    labels = [*map(str, texts.iloc[first])]
    return Frames(places[codes], np.arange(len(times), dtype=float), ticks, labels, doubt)


def _seconds(texts: pd.Series) -> tuple[Floats, str]:
    """Of dates or clock times. Other names of times count in the order in which they come."""
    if len(texts) == 1:
        return np.zeros(1), ""
    with warnings.catch_warnings(action="ignore"):  # about the formats that pandas guesses
        readings = list(_readings(texts))
    best = max(readings, key=lambda seconds: seconds.count())
    if 2 * best.count() < len(best) and (texts != "").all():
        return np.arange(len(texts), dtype=float), _NO_DATES
    for line, text in texts[best.isna()].items():
        problem = f"the time is {repr(text[:30]) if text else 'empty'}, unlike the others."
        raise Unreadable(f"{problem} Correct it, or remove the line.", line)
    whole = sorted((each.to_numpy(float) for each in readings if each.notna().all()), key=np.ptp)
    if (whole[0].argsort() == whole[-1].argsort()).all():
        return whole[0], ""
    return whole[0], (
        "its dates may have the day first or the month. They are read so that they lie closest "
        "together. To be sure, write them like 2020-03-01."
    )


def _readings(texts: pd.Series) -> Iterator[pd.Series]:
    """In seconds, and NaN where a text does not fit."""
    clocks = texts.str.fullmatch(_CLOCK).astype(bool)
    if 2 * clocks.sum() >= len(texts):
        parts = texts.where(clocks, "nan").str.replace(",", ".").str.split(":")
        yield parts.map(_of_a_clock)
        return
    iso = _since_first(pd.to_datetime(texts, format="ISO8601", errors="coerce", utc=True))
    yield iso
    for day_first in (True, False) if iso.isna().all() else ():
        dates = pd.to_datetime(texts, dayfirst=day_first, errors="coerce", utc=True)
        yield _since_first(dates)
    if texts.str.match(r"\d+ days ").all():
        yield pd.to_timedelta(texts, errors="coerce").dt.total_seconds()


def _of_a_clock(parts: list[str]) -> float:
    numbers = pd.to_numeric(parts, errors="coerce")
    return float(np.polyval(numbers[:3], 60) + numbers[3:].sum() / 1000)


def _since_first(dates: pd.Series) -> pd.Series:
    return (
        (dates.dt.as_unit("us") - dates.min()).dt.total_seconds()
        if dates.count()
        else dates.isna() * np.nan
    )

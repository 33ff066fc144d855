"""The times in a table, in seconds or in the table's own unit. They are right or refused.

One invariant settles what a spelling leaves open, such as midnight or a date like 10/03/2024: if
an animal's rows stand in order, their times must keep that order. `crowd.time_format` settles the
rest.
"""

import re
from datetime import datetime
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.settings.groups import Crowd
from herding.tracks.table import Unreadable, has_numbers, numbers_in, texts_of
from herding.utils.arrays import Flags, Floats, Integers

_HOUR, _DAY = 3600, 86_400
_STAMP = re.compile(r"((?:^\d+ days?,? )?\d+:.*)")  # the clock, which follows any date
_CLOCK = (
    r"^(?:(?P<days>\d+) days?,? )?(?P<h>\d+):(?P<m>[0-5]\d)(?::(?P<s>[0-5]\d))?"
    r"(?:[.,](?P<fraction>\d+)|:(?P<frame>\d\d))?"
    r"(?: ?(?P<half>[AaPp])\.?[Mm]\.?)?(?: (?P<zone>[A-Z]{3,5}))?$"
)
# The formats of a date, with spaces for its separators.
_IN_NUMBERS = ("%Y %m %d", "%d %m %Y", "%m %d %Y", "%d %m %y", "%m %d %y")
_WITH_MONTH_NAME = ("%d %b %Y", "%d %B %Y", "%d %b %y", "%b %d %Y", "%B %d %Y")


class Clock(NamedTuple):
    """How times relate to those of another file: that file would write `zero` + `unit` · time."""

    kind: str = ""  # like "numbers" or "dates". Only clocks of one kind can be compared
    zero: float = 0.0
    unit: float = 1.0

    @property
    def family(self) -> str:
        """The kind without a time zone, like "dates" for "dates in UTC"."""
        return self.kind.partition(" in ")[0]


FRAME_NUMBERS = Clock("frames")  # of tracks whose frames have no rate


def times_in(
    column: pd.Series, animals: Integers, decimal: str, crowd: Crowd
) -> tuple[Floats, Clock]:
    """Return the times in a column, and their clock. `animals` numbers each row's animal.

    Dates count from the earliest.
    """
    form = crowd.time_format
    if form in ("seconds", "days") or (not form and has_numbers(column)):
        times = numbers_in(column, "the time", decimal or ",")
        _require_all(column, np.isnan(times))
        if form == "days":  # which Excel writes to about a millisecond
            return (_DAY * (times - times.min())).round(3), Clock("days", _DAY * times.min())
        if not form:
            _check_numbers(times, animals)
        return times, Clock("numbers")
    codes, distinct = pd.factorize(texts_of(column), use_na_sentinel=False)
    texts = pd.Series(distinct, dtype=object).fillna("")
    parsed, kind = _by_format(texts, form) if form else _by_spelling(texts, crowd.frame_rate)
    fullest = max(parsed, key=pd.Series.count)
    _require_all(column, fullest.isna().to_numpy()[codes])
    readings = [each.to_numpy(float)[codes] for each in parsed if each.notna().all()]
    if not kind.startswith("dates"):
        return _unwrapped(readings[0], animals, _HOUR if kind == "minutes" else _DAY), Clock(kind)
    in_order = [each for each in readings if _steps(each, animals).min(initial=0) >= 0]
    times, *others = in_order or readings
    if any(np.ptp(times - each) > 1e-3 for each in others):
        raise Unreadable(
            f"its dates, like {texts[0]!r}, may have the day first or the month. Set "
            "crowd.time_format to their spelling, like '%d/%m/%Y %H:%M' or '%m/%d/%Y %H:%M:%S'."
        )
    _check_restarts(_steps(times, animals), _HOUR, _DAY / 2)
    return (times - times.min()).round(6), Clock(kind, times.min())


def usual_gap(times: Floats, animals: Integers) -> float:
    """Return the lower median of the times between an animal's successive fixes, or 1 if none."""
    order = times.argsort(kind="stable")
    gaps = _steps(times[order], animals[order])
    return float(np.quantile(gaps, 0.5, method="lower")) if len(gaps) else 1.0


def _steps(times: Floats, animals: Integers) -> Floats:
    """Return the changes of the time between an animal's successive rows, where it changes."""
    steps = pd.Series(times).groupby(animals).diff()
    return np.array(steps[steps.abs() > 0])


def _require_all(column: pd.Series, are_unread: Flags) -> None:
    """Refuse the first of the times that could not be read."""
    if len(unread := column[are_unread]):
        line, text = unread.index[0], unread.iloc[0]
        raise Unreadable(
            f"the time {str(text)[:40]!r} cannot be read. Correct it or remove the line, or set "
            "crowd.time_format to its spelling, like '%d.%m.%Y %H:%M:%S'.",
            line,
        )


def _seconds(texts: pd.Series, form: str) -> pd.Series:
    """Return the seconds from 1970 to each of the dates, or NaN where one has another format."""
    dates = pd.to_datetime(texts, format=form, errors="coerce", utc=True)
    return (dates - pd.Timestamp(0, unit="s", tz="UTC")).dt.total_seconds()


def _by_format(texts: pd.Series, form: str) -> tuple[list[pd.Series], str]:
    """Return the one reading of some texts under a format of `strftime`, and its kind of clock."""
    try:
        if texts.str.isdigit().all():  # numbers have lost their leading zeros
            texts = texts.str.zfill(len(datetime(2000, 1, 1).strftime(form)))
        seconds = _seconds(texts, form)
    except (ValueError, re.error) as error:
        raise Unreadable(f"crowd.time_format is no format: {error}. Correct it.") from None
    if re.search("%[dj]", form):
        return [seconds], "dates in UTC" if "%z" in form.lower() else "dates"
    return [(seconds % _DAY).round(6)], "times of day" if re.search("%[HI]", form) else "minutes"


def _by_spelling(texts: pd.Series, rate: float | None) -> tuple[list[pd.Series], str]:
    """Return the seconds under each format that the texts may have, and their kind of clock."""
    if _seconds(texts[:100], "ISO8601").notna().mean() > 0.5:
        has_zone = re.search(r":.*[-+Z]", texts[0])
        return [_seconds(texts, "ISO8601")], "dates in UTC" if has_zone else "dates"
    # Many stamps share a date or a time of day, so each of those is read once.
    pieces = [(*_STAMP.split(text), "") for text in texts]
    of_date, dates = pd.factorize(pd.Series([piece[0] for piece in pieces]))
    of_clock, clocks = pd.factorize(pd.Series([piece[1] for piece in pieces]))
    has_dates = bool(np.mean(dates[of_date] != "") > 0.5)
    seconds, kind, zone = _read_clocks(clocks, has_dates, rate, texts[0])
    if not has_dates:
        return [pd.Series(seconds[of_clock]).where(dates[of_date] == "")], kind
    seconds = np.where(clocks == "", 0, seconds)[of_clock]
    dates = pd.Series(dates.str.replace(r"[-/., ]+|T$", " ", regex=True).str.strip())
    forms = [*_IN_NUMBERS, *_WITH_MONTH_NAME]
    if "-" in texts[0]:
        forms.append("%y %m %d")
    readings = [pd.Series(_seconds(dates, each).to_numpy()[of_date] + seconds) for each in forms]
    return readings, f"dates in {zone}" if zone else "dates"


def _read_clocks(
    clocks: pd.Index, has_dates: bool, rate: float | None, example: str
) -> tuple[Floats, str, str]:
    """Return the seconds in texts like 1:30:05 PM, their kind of clock, and their zone or ""."""
    parts = clocks.str.extract(_CLOCK)
    days, hours, minutes, seconds, frames = (
        parts[name].astype(float) for name in ("days", "h", "m", "s", "frame")
    )
    fraction = ("0." + parts["fraction"].fillna("0")).astype(float)
    has, kind = parts.notna().any(), "times of day"
    if has["half"]:
        hours = hours % 12 + 12 * parts["half"].str.lower().map({"a": 0, "p": 1})
    if has["frame"]:
        if has_dates or not rate or frames.max() >= rate:
            raise Unreadable(
                f"its times, like {example!r}, end in a video's frame. Set crowd.frame_rate to "
                "its frames per second, or crowd.time_format to '%H:%M:%S:%f' for fractions."
            )
        fraction, kind = frames / round(rate), "timecodes"
    if has["h"] and not (has_dates or has[["days", "s", "half"]].any()):
        if not has["fraction"]:
            raise Unreadable(
                f"its times, like {example!r}, may be hours and minutes, or minutes and seconds. "
                "Set crowd.time_format to '%H:%M' or to '%M:%S'."
            )
        hours, minutes, seconds = 0 * hours, hours, minutes  # as in 12:34.5
        kind = "minutes"
    if len(zones := parts["zone"].dropna().unique()) > 1:
        raise Unreadable(f"its times are in {' and '.join(zones)}. Write each zone like +01:00.")
    whole = _DAY * days.fillna(0) + _HOUR * hours + 60 * minutes + seconds.fillna(0)
    return np.asarray(whole + fraction), kind, "".join(zones)


def _unwrapped(seconds: Floats, animals: Integers, period: float) -> Floats:
    """Return the shortest reading of a clock under which no animal goes far back in time.

    The clock may start anew once, in its longest pause: after its `period`, or after twelve hours.
    """
    values = np.unique(seconds)
    if values[-1] >= period:  # they are durations
        return seconds
    before_longest_pause = values[np.diff(values, append=0).argmax()]
    is_early = seconds <= before_longest_pause
    readings = [seconds, np.where(is_early, seconds + period, seconds)]
    if values[0] >= _HOUR and values[-1] < 13 * _HOUR:
        readings.append(np.where(is_early, seconds + _DAY / 2, seconds))
    for times in sorted(readings, key=np.ptp):
        if _steps(times, animals).min(initial=0) > -period / 24:
            return times
    raise Unreadable("its times go back, and have no dates. Add the dates, or sort the rows.")


def _check_numbers(times: Floats, animals: Integers) -> None:
    """Refuse numbers that may be the digits of a clock or a date, like 125959, or Excel's days."""
    if not len(steps := _steps(times, animals)):
        return
    hours, minutes, seconds = times // 10_000, times // 100 % 100, times % 100
    as_clock = _steps(_HOUR * hours + 60 * minutes + seconds, animals)
    as_clock[as_clock < -_DAY / 2] += _DAY
    is_a_clock = max(minutes.max(), seconds.max()) < 60 and _evenness(as_clock) > _evenness(steps)
    is_a_date = re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d(\d{4}|\d{6})?\.0", str(times.min()))
    gap = 1000 * np.median(abs(steps))
    # Excel's days since 1900 are in this range, and their gaps are no whole thousandths.
    is_excels = 30_000 < times.min() < 60_000 and gap < 1000 and round(gap, 3) % 1
    if is_a_clock or is_a_date or is_excels:
        raise Unreadable(
            f"its times, like {times[0]:.15g}, may be a clock or a date. Set crowd.time_format to "
            "their digits, like '%H%M%S', or to days for Excel's dates, or else to seconds."
        )
    _check_restarts(steps, 24, _DAY)


def _evenness(steps: Floats) -> float:
    """Return the share of the steps that are about the usual one."""
    return float(np.isclose(steps, np.median(steps), rtol=0.2).mean())


def _check_restarts(steps: Floats, *periods: float) -> None:
    """Refuse times that rise steadily, but for a fall by one of the `periods`."""
    has_few_falls = 0 < (steps < 0).sum() < 0.4 * len(steps)
    if not has_few_falls:
        return
    unwrapped = np.add.outer(steps, periods) / np.median(steps)  # in usual steps
    if (abs(unwrapped - 1) < 0.5).any():
        raise Unreadable(
            "its times go back, as a clock does at midnight, at noon or after summer time. Write "
            "them like 2024-03-14 13:00:00+01:00."
        )

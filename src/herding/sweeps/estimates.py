"""This module estimates a column of a sweep's table, with 95 % intervals, for groups of runs."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy  # which loads `stats` only when it is used
from numpy.typing import ArrayLike

from herding.errors import HerdingError
from herding.sweeps.axes import SAMPLE, require_known

TIME = "penned_time"  # the column that is missing for a run which never succeeds
_FEWEST_FOR_A_MEDIAN = 5  # the range of so many runs holds the true median 94 % of the time
_MOST_BINS, _FEWEST_IN_A_BIN = 8, 8


class Estimate(NamedTuple):
    """An estimate comes with the ends of its 95 % interval, which are NaN if it has none."""

    estimate: float
    low: float
    high: float


UNKNOWN = Estimate(math.nan, math.nan, math.nan)


def median_time(times: ArrayLike, horizons: ArrayLike) -> Estimate:
    """Return Kaplan and Meier's median time to success, with Brookmeyer and Crowley's interval.

    A run whose time is NaN had not succeeded by its horizon, and counts as such. The median of an
    even number of runs is halfway between the middle two. A value is infinite if it needs a time
    beyond the horizon: the median does unless more than half of the runs succeed.
    """
    times = np.asarray(times, dtype=float)
    failed = np.isnan(times)
    data = scipy.stats.CensoredData.right_censored(np.where(failed, horizons, times), failed)
    survival = scipy.stats.ecdf(data).sf
    with warnings.catch_warnings(action="ignore"):  # the band is undefined at 0 and at 1
        band = survival.confidence_interval(0.95, method="log-log")

    def first_below(level: float, curve: Any) -> float:
        shares = curve.probabilities
        shares = np.where(np.isnan(shares), survival.probabilities, shares)
        return float(survival.quantiles[shares < level].min(initial=math.inf))

    # The curve may stay at one half for a while, between its reaching that and its leaving it.
    reached, left = 0.5 + 1e-9, 0.5 - 1e-9
    median = (first_below(reached, survival) + first_below(left, survival)) / 2
    if len(times) < _FEWEST_FOR_A_MEDIAN:
        return Estimate(median, math.nan, math.nan)
    return Estimate(median, first_below(reached, band.low), first_below(reached, band.high))


def share(count: int, total: int) -> Estimate:
    """Return the share `count` / `total`, with Wilson's interval."""
    if not total:
        return UNKNOWN
    return Estimate(
        count / total, *scipy.stats.binomtest(count, total).proportion_ci(0.95, "wilson")
    )


def mean(values: pd.Series) -> Estimate:
    """Return the mean of the values that are not NaN, with Student's interval."""
    half = values.sem() * scipy.stats.t.ppf(0.975, values.count() - 1)
    return Estimate(values.mean(), values.mean() - half, values.mean() + half)


def estimate(table: pd.DataFrame, column: str, against: str | None = None) -> pd.DataFrame:
    """Estimate a column of a sweep's table, for each combination of the listed values.

    `penned_time` gets a median that counts the runs which never pen the crowd. `stopped` and
    `warnings` get the share of runs with such a note. Any other column gets the mean of the runs
    that have a value.

    Nobody knows how a run that stopped would have ended, and the other runs are no fair sample. So
    a combination with such a run has NaN for its median or mean.

    Parameters
    ----------
    table : pandas.DataFrame
        A sweep's table.
    column : str
        The column to estimate.
    against : str, optional
        A swept key. If it was sampled from a range, its values are cut into bins.

    Returns
    -------
    pandas.DataFrame
        The swept keys, `runs`, the number `counted` that have a value, the `estimate` with the ends
        `low` and `high` of its 95 % interval, and the number of runs that `stopped`.

    Examples
    --------
    >>> estimate(sweep(example("pen"), {"dogs.count": [2, 4]}, seeds=5), "penned_time")
    """
    listed, sampled = swept_keys(table)
    require_known(column, list(table.columns[table.columns.get_loc("seed") + 1 :]), "column")
    if against is not None:
        require_known(against, [*listed, *sampled, "seed"], "swept key")
    table = table.where(table != "")  # an empty note is none, however the table was read
    _require_labels(table, listed)
    keys = [*(key for key in listed if key != against), *filter(None, [against])]
    if against in sampled:
        table = table.assign(**{against: _binned(table[against], table[SAMPLE].nunique())})
        table = table.sort_values(against, kind="stable")
    rows = []
    for values, runs in table.groupby(keys, sort=False, dropna=False) if keys else [((), table)]:
        counts = {"runs": len(runs), "counted": runs[column].count()}
        row = dict(zip(keys, values, strict=True)) | counts | _of(runs, column)._asdict()
        rows.append(row | {"stopped": _count_stopped(runs)})
    return pd.DataFrame(rows)


def swept_keys(table: pd.DataFrame) -> tuple[list[str], list[str]]:
    """Return the keys of a sweep's table whose values were listed, and those that were sampled."""
    if not isinstance(table, pd.DataFrame) or not {"seed", "horizon"} <= set(table) or table.empty:
        raise HerdingError(
            "table should be a sweep's table with at least one row, as from herding.sweep or from "
            "pandas.read_csv of its file. Keep its columns in their order."
        )
    keys = list(table.columns[: table.columns.get_loc("seed")])
    end = keys.index(SAMPLE) if SAMPLE in keys else len(keys)
    return keys[:end], keys[end + 1 :]


def _require_labels(table: pd.DataFrame, listed: list[str]) -> None:
    """Raise `HerdingError` if several values of a listed key have all been read as missing."""
    are_repeated = table.loc[:, :"seed"].duplicated()
    for key in listed:
        if table.loc[are_repeated, key].isna().any():
            raise HerdingError(
                f"Several values of {key} are missing, so their runs cannot be told apart. pandas "
                "takes names like None and NA for missing values. Read the table with "
                'keep_default_na=False and na_values=[""].'
            )


def _count_stopped(runs: pd.DataFrame) -> int:
    """Return how many runs stopped. A table from which that column was dropped has none."""
    return int(runs["stopped"].count()) if "stopped" in runs else 0


def _of(runs: pd.DataFrame, column: str) -> Estimate:
    """Return the estimate of a column from one group of runs."""
    if column in ("stopped", "warnings"):
        return share(runs[column].count(), len(runs))
    if _count_stopped(runs):
        return UNKNOWN
    if column == TIME:
        return median_time(runs[column], runs["horizon"])
    values = runs[column]
    if SAMPLE in runs and runs[SAMPLE].nunique() > 1:  # one sample's seeds are not independent
        values = values.groupby(runs[SAMPLE]).mean()
    found = mean(values)
    return Estimate(*np.clip(found, 0, 1)) if column == "penned_share" else found


def _binned(values: pd.Series, samples: int) -> pd.Series:
    """Return for each value the median of its bin. The bins hold about equally many values."""
    if values.nunique() <= _MOST_BINS and (values % 1 == 0).all():
        return values
    bins = min(max(samples // _FEWEST_IN_A_BIN, 2), _MOST_BINS)
    ranks = pd.qcut(values, bins, labels=False, duplicates="drop")
    return values.groupby(ranks).transform("median")

"""A file's cells before they have a meaning, and the numbers in them."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.utils.arrays import Floats

KINDS = ("sheep", "dog")
MISSING = [
    "",
    "-",
    "nan",
    "NaN",
    "NAN",
    "NA",
    "n/a",
    "N/A",
    "#N/A",
    "null",
    "NULL",
    "None",
    "inf",
    "-inf",
]

# A number with each decimal mark. The other mark, a space or an apostrophe may group thousands.
_WHOLE = r"(?:\d+|[1-9]\d{0,2}(?:[%s '’]\d{3})+)"
NUMBERS = {
    ".": re.compile(rf"[-+−]?(?:{_WHOLE % ','}(?:\.\d+)?|\d+\.|\.\d+)(?:[eE][-+−]?\d+)?", re.ASCII),
    ",": re.compile(rf"[-+−]?{_WHOLE % '.'}(?:,\d+)?(?:[eE][-+−]?\d+)?", re.ASCII),
}
_TO_PYTHON = {".": str.maketrans("−", "-", ", '’"), ",": str.maketrans("−,", "-.", ". '’")}


class Table(NamedTuple):
    """The names and cells of a table."""

    names: list[str]  # all "" if it has no header
    cells: pd.DataFrame  # by line and column number. A column is as `tidy_column` returns it
    units: tuple[str, ...] = ()  # the row under the header, if it has one
    decimal: str = ""  # the decimal mark, if the table shows one


class Unreadable(Exception):
    """A table cannot be read. The `problem` says why, and what to do about it."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        self.problem, self.line = problem, line


def tidy_column(column: pd.Series) -> pd.Series:
    """Return a column as finite floats, or else as categories of text, with NaN for a gap."""
    if column.dtype.kind in "fiu":
        numbers = column.astype(float)
        return numbers.where(np.isfinite(numbers))
    codes, values = pd.factorize(column)
    texts = pd.Series([str(value).strip() for value in values], dtype=object)
    categories = pd.Categorical.from_codes(*pd.factorize(texts.mask(texts.isin(MISSING))))
    return pd.Series(categories.take(codes, allow_fill=True), column.index)


def texts_of(column: pd.Series) -> pd.Series:
    """Return a tidy column as categories of text, in which the number 7.0 is "7"."""
    if column.dtype != float:
        return column
    return column.astype("category").cat.rename_categories(lambda x: str(x).removesuffix(".0"))


def is_number(text: str) -> bool:
    """Return whether a text is a number, with either a decimal point or a decimal comma."""
    return any(pattern.fullmatch(text) for pattern in NUMBERS.values())


def has_numbers(column: pd.Series) -> bool:
    """Return whether at least half of a tidy column's first values are numbers."""
    values = column.dropna().iloc[:100]
    return 2 * sum(is_number(str(value)) for value in values) >= len(values)


def decimal_mark(texts: list[str]) -> str:
    """Return the decimal mark that more of the texts need, or "" if none needs one."""
    points, commas = (sum(1 for text in texts if NUMBERS[mark].fullmatch(text)) for mark in ".,")
    if points == commas:
        return ""
    return "." if points > commas else ","


def numbers_in(column: pd.Series, name: str, decimal: str) -> Floats:
    """Return a tidy column as floats, with NaN for a gap. Refuse any other text, by its line.

    `name` is what a message calls the column, and `decimal` is the table's decimal mark.
    """
    if column.dtype == float:
        return np.asarray(column)
    texts = list(column.cat.categories)
    known = decimal_mark(texts) or decimal
    mark, numbers = known or ".", []
    for text in texts:
        if not is_number(text):
            problem = f"{name} is {text[:30]!r}, not a number. Correct it, or remove the line."
        elif not NUMBERS[mark].fullmatch(text):
            problem = f"{text} has another decimal mark than other numbers. Use one for all."
        elif "," in text and not known:
            problem = (
                f"{text} may mean {text.replace(',', '.')} or {text.replace(',', '')}. Save the "
                "file with decimal points, and no separator for thousands."
            )
        else:
            numbers.append(float(text.translate(_TO_PYTHON[mark])))
            continue
        if (column == text).any():
            raise Unreadable(problem, (column == text).idxmax())
        numbers.append(np.nan)  # it is only in rows that have been left out
    return np.array([*numbers, np.nan]).take(np.asarray(column.cat.codes))

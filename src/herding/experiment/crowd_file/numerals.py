"""Parsing numbers with a decimal point or comma, and with or without separators of thousands."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.table import UnreadableTable
from herding.machine.arrays import Floats

MISSING = ["", "nan", "NaN", "NAN", "NA", "N/A", "#N/A", "null", "NULL", "None", "inf", "-inf"]


def _number_pattern(mark: str, other: str, also: str = "") -> re.Pattern[str]:
    """Return the pattern of a number with the decimal `mark`, and maybe `other` between thousands.

    `also` adds further forms to the pattern, each starting with `|`.
    """
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d+)?{also})(?:[eE][-+−]?\d+)?", re.ASCII)


_POINT, _COMMA = _number_pattern(".", ",", also=r"|\d+\.|\.\d+"), _number_pattern(",", ".")
_TO_PLAIN = {
    _POINT: str.maketrans({"−": "-"} | dict.fromkeys(", '’")),
    _COMMA: str.maketrans({"−": "-", ",": "."} | dict.fromkeys(". '’")),
}


def is_number(text: str) -> bool:
    """Return whether a text is a number, with either a decimal point or a decimal comma."""
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def is_missing(cells: pd.Series) -> pd.Series:
    """Return which cells have no value: they are empty, not finite, or a text like "NA"."""
    return ~np.isfinite(cells) if cells.dtype == float else cells.isin(MISSING)


def numbers_in(name: str, cells: pd.Series, notation: re.Pattern[str]) -> Floats:
    """Return the `cells` as floats, or raise `UnreadableTable` at one that is no finite number.

    The cells are indexed by their lines. `notation` is the pattern that `notation_of` returns, and
    `name` is what an error calls the column.
    """

    def number(text: str | float) -> float:
        if not isinstance(text, str):
            return text
        return float(text.translate(_TO_PLAIN[notation])) if notation.fullmatch(text) else math.nan

    numbers: Floats = (cells if cells.dtype == float else cells.map(number)).to_numpy(float)
    for line, cell in cells[~np.isfinite(numbers)].items():
        if is_number(text := str(cell)) and not notation.fullmatch(text):
            problem = f"{text} has another decimal mark than other numbers. Use one for all."
            raise UnreadableTable(problem, line)
        problem = f"{name} is {repr(text[:30]) if text else 'empty'}, not a finite number."
        raise UnreadableTable(f"{problem} Correct it, or remove the line.", line)
    return numbers


def notation_of(columns: Iterable[pd.Series], separator: str, guess: str = "") -> re.Pattern[str]:
    """Return the pattern, with a decimal point or comma, in which the columns' numbers are written.

    The first number that fits only one pattern decides. If none does and one is like 1,500, the
    mark is `guess`, or the comma if semicolons separate the cells; otherwise `UnreadableTable` is
    raised. The default is the point.
    """
    ambiguous = None
    for line, text in (cell for each in columns if each.dtype != float for cell in each.items()):
        fitting = [each for each in (_POINT, _COMMA) if each.fullmatch(text)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and "," in text and not ambiguous:
            ambiguous = line, text
    if not ambiguous or guess == ".":
        return _POINT
    if guess or separator == ";":  # spreadsheets write semicolons where the comma is the mark
        return _COMMA
    line, text = ambiguous
    raise UnreadableTable(
        f"{text} may mean {text.replace(',', '.')} or {text.replace(',', '')}. "
        "Save the file with decimal points, and no separator for thousands.",
        line,
    )

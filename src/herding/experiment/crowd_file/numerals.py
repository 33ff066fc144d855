"""Numbers with a decimal point or a decimal comma, and with or without groups of thousands."""

import math
import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.table import UnreadableTable
from herding.machine.arrays import Floats

_MISSING = ["", "nan", "NaN", "NAN", "NA", "N/A", "#N/A", "null", "NULL", "None", "inf", "-inf"]


def _number_pattern(mark: str, other: str, also: str = "") -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d+)?{also})(?:[eE][-+−]?\d+)?", re.ASCII)


_POINT, _COMMA = _number_pattern(".", ",", also=r"|\d+\.|\.\d+"), _number_pattern(",", ".")
_TO_PLAIN = {
    _POINT: str.maketrans({"−": "-"} | dict.fromkeys(", '’")),
    _COMMA: str.maketrans({"−": "-", ",": "."} | dict.fromkeys(". '’")),
}


def is_number(text: str) -> bool:
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def is_missing(cells: pd.Series) -> pd.Series:
    return ~np.isfinite(cells) if cells.dtype == float else cells.isin(_MISSING)


def numbers_in(name: str, cells: pd.Series, notation: re.Pattern[str]) -> Floats:
    """`cells` are indexed by their lines."""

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
    """That of the first number which can be read in only one way; else with the mark `guess`."""
    ambiguous = None
    for line, text in (cell for each in columns if each.dtype != float for cell in each.items()):
        fitting = [each for each in (_POINT, _COMMA) if each.fullmatch(text)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and "," in text and not ambiguous:
            ambiguous = line, text
    if not ambiguous or guess == ".":
        return _POINT
    if guess or separator == ";":  # which spreadsheets write just where the comma is the mark
        return _COMMA
    line, text = ambiguous
    raise UnreadableTable(
        f"{text} may mean {text.replace(',', '.')} or {text.replace(',', '')}. "
        "Save the file with decimal points, and no separator for thousands.",
        line,
    )

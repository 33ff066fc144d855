"""Numbers with a decimal point or a decimal comma, and with or without groups of thousands."""

import math
import re
from collections.abc import Sequence

from herding.crowd_file.lines import Unreadable

Cell = tuple[int, str]  # its line, and its text


def _numeral(mark: str, other: str, also: str = "") -> re.Pattern[str]:
    whole = rf"(?:\d+|[1-9]\d{{0,2}}(?:[{other} '’]\d{{3}})+)"
    return re.compile(rf"[-+−]?(?:{whole}(?:[{mark}]\d+)?{also})(?:[eE][-+−]?\d+)?", re.ASCII)


_POINT, _COMMA = _numeral(".", ",", also=r"|\d+\.|\.\d+"), _numeral(",", ".")
_TO_PLAIN = {
    _POINT: str.maketrans({"−": "-"} | dict.fromkeys(", '’")),
    _COMMA: str.maketrans({"−": "-", ",": "."} | dict.fromkeys(". '’")),
}


def is_number(text: str) -> bool:
    return bool(_POINT.fullmatch(text) or _COMMA.fullmatch(text))


def numbers_in(name: str, cells: Sequence[Cell], notation: re.Pattern[str]) -> list[float]:
    numbers, table = [], _TO_PLAIN[notation]
    for line, text in cells:
        number = float(text.translate(table)) if notation.fullmatch(text) else math.nan
        if math.isnan(number) and is_number(text):
            problem = f"{text} has another decimal mark than other numbers. Use one for all."
            raise Unreadable(problem, line)
        if not math.isfinite(number):
            shown = repr(text[:30]) if text else "empty"
            problem = f"{name} is {shown}, not a finite number. Correct it, or remove the line."
            raise Unreadable(problem, line)
        numbers.append(number)
    return numbers


def notation_of(cells: Sequence[Cell], separator: str) -> re.Pattern[str]:
    """That of the first number which can be read in only one way."""
    doubtful = None
    for line, text in cells:
        fitting = [each for each in (_POINT, _COMMA) if each.fullmatch(text)]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and "," in text and not doubtful:
            doubtful = line, text
    if not doubtful:
        return _POINT
    if separator == ";":  # which spreadsheets write just where the comma is the decimal mark
        return _COMMA
    line, text = doubtful
    raise Unreadable(
        f"{text} may mean {text.replace(',', '.')} or {text.replace(',', '')}. "
        "Save the file with decimal points, and no separator for thousands.",
        line,
    )

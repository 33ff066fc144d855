"""The lines of a table, and their cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from herding.experiment.crowd_file.table import UnreadableTable

SPACES = " "
SEPARATORS = ("\t", ";", "|", SPACES, ",")  # the comma last, as it may be a decimal one

# What a spreadsheet shows for a failed formula is a bad value, and no comment.
_COMMENT = re.compile(r'\s*"?#(?!N/A|NV\b|[A-Z/0]+[!?])')
_TRAILING_COMMENT = re.compile(
    r'("[^"]*")|[ \t]+#(?: .*|$)'
)  # at a line's end, and not within quotes
_EMPTY = re.compile(r"""[\s;,|"']*|[\s|:+=-]*|```\w*""")  # or a rule, or Markdown's fence


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))


class Row(NamedTuple):
    line: int
    cells: list[str]


def lines_of(text: str) -> list[Line]:
    """All that are not empty."""
    lines = enumerate(text.split("\n"), 1)
    return [Line(number, line) for number, line in lines if not _EMPTY.fullmatch(line)]


def rows_of(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """A quoted cell may hold separators and line ends. Empty cells at a row's end are left out."""
    numbers: list[int] = []  # of the lines in the row that is being read

    def texts() -> Iterator[str]:
        for number, text in lines:
            numbers.append(number)
            text = _TRAILING_COMMENT.sub(r"\1", text) if "#" in text else text
            yield " ".join(text.split()) if separator == SPACES else text
        if numbers:  # or all lines after the quote would vanish into one cell
            raise csv.Error

    try:
        for cells in csv.reader(texts(), delimiter=separator, skipinitialspace=True):
            yield Row(numbers[0], _trimmed(cells))
            numbers.clear()
    except csv.Error:
        raise UnreadableTable("a quote is not closed. Close or remove it.", numbers[0]) from None


def cells_of(text: str, separator: str) -> list[str]:
    """Of one line by itself."""
    try:
        return next(rows_of([Line(0, text)], separator)).cells
    except UnreadableTable:
        return []


def _trimmed(cells: list[str]) -> list[str]:
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells

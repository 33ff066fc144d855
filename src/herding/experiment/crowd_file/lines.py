"""Splitting the text of a table into lines, and the lines into cells."""

import csv
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from herding.experiment.crowd_file.table import UnreadableTable

SPACES = " "
SEPARATORS = ("\t", ";", "|", SPACES, ",")  # the comma last, as it may be a decimal one

# What a spreadsheet shows for a failed formula is a bad value, and no comment.
COMMENT_MARK = r'"?#(?!N/A|NV\b|[A-Z/0]+[!?])'
_COMMENT = re.compile(rf"\s*{COMMENT_MARK}")
# This matches a comment at a line's end, or a quoted text, which is kept.
_TRAILING_COMMENT = re.compile(r'("[^"]*")|[ \t]+#(?: .*|$)')
_EMPTY = re.compile(r"""[\s;,|"']*|[\s|:+=-]*|```\w*""")  # also a ruled line or a code fence


class Line(NamedTuple):
    """A line of a text, with its number from 1."""

    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        return bool(_COMMENT.match(self.text))


class Row(NamedTuple):
    """The cells of a table's row, with the number of the line on which it starts."""

    line: int
    cells: list[str]


def lines_of(text: str) -> list[Line]:
    """Return the numbered lines of a text, without those that are blank or only decoration."""
    lines = enumerate(text.split("\n"), 1)
    return [Line(number, line) for number, line in lines if not _EMPTY.fullmatch(line)]


def rows_of(lines: Iterable[Line], separator: str) -> Iterator[Row]:
    """Yield the rows of cells in the lines, without the empty cells at the end of a row.

    A quoted cell may hold separators and line ends. Raise `UnreadableTable` at an unclosed quote.
    """
    numbers: list[int] = []  # the numbers of the lines in the row that is being read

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
    """Return the cells of a single line of text, or [] if it has an unclosed quote."""
    try:
        return next(rows_of([Line(0, text)], separator)).cells
    except UnreadableTable:
        return []


def _trimmed(cells: list[str]) -> list[str]:
    """Return the cells stripped of spaces, without the empty ones at the end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells

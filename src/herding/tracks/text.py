"""The table in a text. Its first lines show the header and the separator, and pandas reads it."""

import csv
import re
from collections.abc import Collection, Iterator
from io import BytesIO
from itertools import pairwise, zip_longest
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.tracks.columns import length_in, names_a_position
from herding.tracks.table import MISSING, Table, Unreadable, decimal_mark, is_number, tidy_column
from herding.utils.arrays import Integers

_SPACES = " "
_SEPARATORS = ("\t", ";", "|", _SPACES, ",")  # the comma last, as it may be a decimal one
_HEAD, _TITLE, _SAMPLE = 1000, 100, 20  # lines above the table, those not comments, and first rows
_MOST_PADDING = 10_000_000  # empty cells that short rows may stand for

# What a spreadsheet shows for a failed formula, like #N/A, is a value and no comment.
_COMMENT = r'[ \t]*"?#(?!N/A|NV\b|[A-Z/0]+[!?]).*'
_BLANK = r"""[ \t;,|"']*|[ \t|:+=-]*|```\w*"""  # also a ruled line or a code fence
_TRAILING_COMMENT = re.compile(r'("[^"\n]*")|[ \t]+#(?: .*|$)', re.MULTILINE)
# A number that pandas may read. One with a leading zero, or with many digits, may be an id.
_PLAIN = r"-?(?:0|[1-9]\d{0,14})(?:[%s]\d+)?(?:[eE][-+]?\d+)?"
# Older versions of pandas round the last digit wrongly, unless asked. Newer ones warn if asked.
_IS_OLDER = tuple(map(int, pd.__version__.split(".")[:2])) < (3, 1)
_EXACT = {"float_precision": "round_trip"} if _IS_OLDER else {}


class _Header(NamedTuple):
    line: int  # its index, or -1 if the numbers start at the top
    names: list[str]
    separator: str  # of the rows below it


def table_in(text: str, wanted: Collection[str] = ()) -> Table:
    """Return the table in a text. `wanted` has the names that `crowd.columns` asks for."""
    if "#" in text:
        text = _TRAILING_COMMENT.sub(r"\1", text)
    head = text.split("\n", _HEAD)[:_HEAD]
    rows = [n for n, line in enumerate(head) if not re.fullmatch(f"{_BLANK}|{_COMMENT}", line)]
    rows = rows[: _TITLE + _SAMPLE]
    if not rows:
        raise Unreadable("it is empty. Give a line x,y, then one for each sheep.")
    header, names, separator = _header(head[: rows[-1] + 1], rows, wanted)
    below = {n: _cells(head[n], separator) for n in rows if n > header}
    units: list[str] = []
    while below and any(names) and _is_heading(below[min(below)]):
        units = below.pop(min(below))
    if not below:
        raise Unreadable("it has no rows of numbers. Give a line x,y, then one for each sheep.")

    texts = [cell for cells in below.values() for cell in cells]
    decimal = decimal_mark(texts)
    if not decimal and separator == ";" and "," in "".join(texts):
        decimal = ","  # spreadsheets write semicolons where the comma is the decimal mark
    body, lines = _rows_from(text, min(below), head[header] if any(names) else "")
    cells = _read(body, lines, separator, decimal or ".", [names, *below.values()])
    above = [_cells(line, separator) for line in head[:header][-3:]]
    return Table(_with_body_parts(names, above), cells, tuple(units), decimal)


def _with_body_parts(names: list[str], above: list[list[str]]) -> list[str]:
    """Return DeepLabCut's names as `individual:part:x`, from the rows `above` them. Others stay."""
    levels = {row[0]: row for row in above if row}
    if "bodyparts" not in levels:
        return names
    parts, individuals = levels["bodyparts"], levels.get("individuals", ["1"] * len(names))
    joined = [":".join(each) for each in zip(individuals, parts, names, strict=False)]
    return ["frame", *joined[1:], *names[len(parts) :]]


def _header(head: list[str], rows: list[int], wanted: Collection[str]) -> _Header:
    """Return the header among the first lines, of which the `rows` are no comments and not blank.

    It is a line that names a position, or else the line of words above the numbers, if any.
    """
    samples = {each: [_cells(head[n], each) for n in rows[-_SAMPLE:]] for each in _SEPARATORS}
    separator = max(samples, key=lambda each: max(map(_count_numbers, samples[each])))
    widths = {
        each: {len(cells) for cells in sample if _count_numbers(cells) > 1}
        for each, sample in samples.items()
    }
    if named := _named_header(head, rows, wanted, separator, widths):
        return named
    for above, n in pairwise([-1, *rows]):
        cells = _cells(head[n], separator)
        if _count_numbers(cells) > 1 or _count_numbers(cells[:1]):
            names = _names(head[above], separator) if above >= 0 else []
            if len(names) < len(cells):
                names = [""] * len(cells)
            return _Header(above, names, separator)
    return _Header(rows[-1], [], separator)


def _named_header(
    head: list[str],
    rows: list[int],
    wanted: Collection[str],
    likeliest: str,
    widths: dict[str, set[int]],
) -> _Header | None:
    """Return the line that names a position, or has the `wanted` names, if there is one.

    A title may name x and y too, so it is the last such line that fits the rows. It may be a
    comment, as NumPy writes it, and have another separator than the `likeliest` one of the rows.
    `widths` has for each separator the lengths of the rows in which it finds several numbers.
    """
    width, is_below_data = len(_cells(head[rows[-1]], likeliest)), False
    best, best_rank = None, (False, False)
    for line in dict.fromkeys(head):  # a header comes again where files are joined
        n, cells = head.index(line), _cells(line, likeliest)
        is_a_row = n in rows  # and no comment
        if is_a_row and len(cells) == width and _count_numbers(cells) > 1:
            is_below_data = True
        if is_below_data and (best or not is_a_row):
            continue
        for names, separator in _readings(line, likeliest, widths):
            fits = len(names) in widths[separator]
            is_named = names_a_position(names) or (len(wanted) > 1 and set(wanted) <= set(names))
            if is_named and (fits or is_a_row) and (fits, is_a_row) >= best_rank:
                best, best_rank = _Header(n, names, separator), (fits, is_a_row)
    return best


def _readings(
    line: str, likeliest: str, widths: dict[str, set[int]]
) -> Iterator[tuple[list[str], str]]:
    """Yield the names that a header may have, each with the separator of the rows below it."""
    text = re.sub(r'^\s*("?)#+ *(?:[\w ]*: *)?', r"\1", line)  # without a start like "# columns:"
    for candidate in reversed(_SEPARATORS):
        if widths[candidate]:
            yield _names(text, candidate), candidate
        # If the rows' own separator fits, the names only have spaces, like `t,head x,head y`.
        elif candidate == likeliest or len(_names(text, likeliest)) not in widths[likeliest]:
            yield _names(text, candidate), likeliest


def _is_heading(cells: list[str]) -> bool:
    """Return whether a row has further names, or units like `m, m, m/s` or `[a.u.] [a.u.]`."""
    has_units = any(length_in(cell) or cell.startswith(("[", "(", "-")) for cell in cells)
    return (has_units or names_a_position(cells)) and not any(map(is_number, cells))


def _cells(line: str, separator: str) -> list[str]:
    """Return the cells of one line, without the empty ones at its end."""
    if separator == _SPACES:
        line = " ".join(line.split())
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:  # a cell is too long
        return []
    while cells and not cells[-1].strip():
        cells.pop()
    return [cell.strip() for cell in cells]


def _names(line: str, separator: str) -> list[str]:
    """Return the cells of a header. Between spaces, a unit like `[m s-1]` stays with its name."""
    if separator == _SPACES:
        line = re.sub(r" (?=[\[(/])|(?<=/) ", "", " ".join(line.split()))
        line = re.sub(r"[\[(][^\[(\])]*[\])]", lambda unit: unit[0].replace(" ", "_"), line)
    return _cells(line, separator)


def _count_numbers(cells: list[str]) -> int:
    return sum(map(is_number, cells[:50]))


def _rows_from(text: str, first: int, header: str) -> tuple[bytes, Integers]:
    """Return the text from the line with the index `first`, and the numbers of its lines from 1.

    Comments and empty lines are left out, and so is the header where files have been joined.
    """
    others = f"{_COMMENT}|{_BLANK}|{re.escape(header)}"
    pieces = re.split(rf"\n(?:{others})(?=\n|\Z)", text.split("\n", first)[-1])
    counts = [piece.count("\n") for piece in pieces]
    counts[0] += 1
    left_out = np.repeat(range(len(pieces)), counts)  # so many lines before each row
    return "".join(pieces).encode(), first + 1 + np.arange(len(left_out)) + left_out


def _read(
    body: bytes, lines: Integers, separator: str, decimal: str, sample: list[list[str]]
) -> pd.DataFrame:
    """Return the tidy columns of some rows, by their `lines`.

    `sample` has the names, and then the first rows.
    """
    width = len(sample[0])
    if len(lines) * width > _MOST_PADDING + len(body):
        raise Unreadable("nearly all its cells are empty. Is it the right file?")
    plain = re.compile("|".join([_PLAIN % decimal, *map(re.escape, MISSING)]))
    columns = enumerate(zip_longest(*sample, fillvalue=""))
    numeric = [at for at, (_, *cells) in columns if at < width and all(map(plain.fullmatch, cells))]
    # There is room for separators at the end of a line, and for a value too many.
    first_row = body.split(b"\n", 1)[0].split(None if separator == _SPACES else separator.encode())
    room = 1 + max(width, len(first_row))

    def read(numeric: list[int]) -> pd.DataFrame:
        return pd.read_csv(
            BytesIO(body),
            sep=r"\s+" if separator == _SPACES else separator,
            names=range(room),
            dtype={at: float if at in numeric else object for at in range(room)},
            # Between spaces no cell can be empty, so there an empty one shows a short row.
            na_values=dict.fromkeys(numeric, MISSING[1:] if separator == _SPACES else MISSING),
            keep_default_na=False,
            skipinitialspace=True,
            decimal=decimal,
            **_EXACT,
        )

    uneven = (
        f"its values do not fit the {width} columns. Give each row one value for each, and close "
        "any quote. Decimal commas need semicolons between the values."
    )
    try:
        try:
            cells = read(numeric)
        except ValueError:  # a later cell is no plain number, so all are taken as texts
            cells = read([])
    except ValueError as error:  # pandas counts a line from 1, and a row from 0
        place = re.search(r"(line|row) (\d+)", str(error))
        if not place:
            raise Unreadable(uneven) from None
        row = int(place[2]) - 1 if place[1] == "line" else int(place[2])
        raise Unreadable(uneven, lines[row]) from None
    if len(cells) < len(lines):  # some cells have line ends within their quotes
        spans = 1 + cells.map(lambda cell: str(cell).count("\n")).sum(axis=1)
        lines = lines[spans.cumsum() - spans]
    is_uneven = (cells.iloc[:, width:] != "").any(axis=1)
    if separator == _SPACES:
        is_uneven |= cells[width - 1] == ""
    if is_uneven.any():
        raise Unreadable(uneven, lines[is_uneven.argmax()])
    return pd.DataFrame({at: tidy_column(cells[at]) for at in range(width)}).set_axis(lines)

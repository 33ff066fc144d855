"""Finding a table in a text: its header, its separator and its rows."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from herding.crowd_file.header import Column, check_header, header_in, length_in
from herding.crowd_file.lines import (
    SEPARATORS,
    SPACES,
    Line,
    Row,
    Unreadable,
    cells_of,
    lines_of,
    rows_of,
)
from herding.crowd_file.numerals import Cell, is_number

_LONGEST_TITLE = 100  # lines, besides comments
_ADD_HEADER = "Add a first line that names the columns, like x,y or id,frame,x,y."


class Table(NamedTuple):
    names: list[str]
    rows: list[Row]
    separator: str

    def column(self, name: str) -> list[Cell]:
        at = self.names.index(name)
        return [(line, cells[at] if at < len(cells) else "") for line, cells in self.rows]


def table_in(text: str) -> Table:
    lines = lines_of(text)
    plain = [line for line in lines if not line.is_comment]
    return _under_a_header(plain) or _under_a_comment(lines, plain) or _without_a_header(plain)


def _under_a_header(lines: list[Line]) -> Table | None:
    """A title may name x and y too, so the header is the last such line above the numbers."""
    at, readings = 0, {}
    for number, line in enumerate(lines[:_LONGEST_TITLE]):
        if found := _as_header(line.text):
            at, readings = number, found
        elif any(_is_a_row(line, columns) for columns in readings.values()):
            break
    if not readings:
        return None
    header, *body = lines[at:]
    body = [line for line in body if line.text != header.text]  # as in files joined together
    sample = next((line for line in body[:2] if re.search(r"\d\W+\d", line.text)), header)
    separator = _likeliest(sample, readings)
    columns = readings[separator]
    if _count(sample, separator) < 2:  # a header that was typed over rows of another kind
        separator = _separator_of(sample) or separator
    if body and _is_units(units := cells_of(body[0].text, separator)):
        for k, unit in enumerate(units[: len(columns)]):
            columns[k] = columns[k]._replace(length=columns[k].length or length_in(unit))
        body = body[1:]
    check_header(columns, header.number)
    return _fitted(columns, body, separator)


def _is_a_row(line: Line, columns: list[Column]) -> bool:
    cells = cells_of(line.text, _likeliest(line, SEPARATORS))
    under = {column.name: cell for column, cell in zip(columns, cells, strict=False)}
    return all(is_number(under.get(name, "")) for name in "xy")


def _is_units(cells: list[str]) -> bool:
    """Such as `m, m, m/s, m/s` or `[a.u.] [a.u.]`."""
    marked = any(length_in(cell) or cell == "-" or cell.startswith(("[", "(")) for cell in cells)
    return marked and not any(map(is_number, cells))


def _under_a_comment(lines: list[Line], plain: list[Line]) -> Table | None:
    """NumPy and trackers write the header as a comment. It counts if it fits the first row."""
    top = plain[:_LONGEST_TITLE]
    last = next((line for line in top if _separator_of(line)), top[-1] if top else Line(0, ""))
    for comment in reversed([line for line in lines if line.number < last.number]):
        names = re.sub(r'^\s*("?)#+ *(?:[\w ]*: *)?', r"\1", comment.text)
        for own, columns in _as_header(names).items():
            body = [line for line in plain if line.number > comment.number]
            separator = _separator_of(body[0]) or own
            spare = len(columns) - len(cells_of(body[0].text, separator))
            may_be_empty = separator == own != SPACES
            if _count(body[0], separator) >= 2 and (spare == 0 or (spare > 0 and may_be_empty)):
                check_header(columns, comment.number)
                return _fitted(columns, body, separator)
    return None


def _without_a_header(lines: list[Line]) -> Table:
    separators = map(_separator_of, lines[:_LONGEST_TITLE])
    at, separator = next(((at, each) for at, each in enumerate(separators) if each), (0, ""))
    if not separator:
        raise Unreadable("it has no columns x and y. Give a line x,y, then one for each sheep.")
    for line in lines[:at][-1:]:  # a title, or else a bad first row, or a header of other names
        cells = cells_of(line.text, separator)
        if len(cells) == len(cells_of(lines[at].text, separator)) or any(map(is_number, cells[:1])):
            problem = f"{line.text[:40]!r} neither names x and y nor is all numbers. Correct it"
            raise Unreadable(f"{problem}, or put # before it if it is a title.", line.number)
    return _by_position(lines[at:], separator)


def _by_position(body: list[Line], separator: str) -> Table:
    rows = list(rows_of(body, separator))
    margin = min(next(k for k, cell in enumerate([*row.cells, "end"]) if cell) for row in rows)
    width = len(rows[0].cells) - margin
    if width not in (2, 4):
        raise Unreadable(f"its {width} columns have no names. {_ADD_HEADER}", rows[0].line)
    names = [""] * margin + ["x", "y", "vx", "vy"][:width]
    table = _fitted([Column(name, "") for name in names], body, separator)
    counted = [all(text.isdigit() for _, text in table.column(name)) for name in names[margin:]]
    if counted == [True, True, False, False]:
        problem = "its columns may be x, y, vx, vy as well as id, frame, x, y."
        raise Unreadable(f"{problem} {_ADD_HEADER}", rows[0].line)
    return table


def _as_header(text: str) -> dict[str, list[Column]]:
    """By each separator with which it names x and y."""
    return {each: columns for each in SEPARATORS if (columns := header_in(text, each))}


def _count(line: Line, separator: str) -> int:
    return sum(map(is_number, cells_of(line.text, separator)))


def _likeliest(line: Line, separators: Iterable[str]) -> str:
    return max(separators, key=lambda separator: _count(line, separator))


def _separator_of(line: Line) -> str:
    """The one that makes it a row of numbers, perhaps with a minority of other cells; or ""."""
    for separator in SEPARATORS:
        cells = list(filter(None, cells_of(line.text, separator)))
        numbers = sum(map(is_number, cells))
        left_over = any(cell.endswith((",", ";")) for cell in cells)
        if numbers >= 2 and 2 * numbers > len(cells) and not left_over:
            return separator
    return ""


def _fitted(columns: list[Column], body: list[Line], separator: str) -> Table:
    if not body:
        raise Unreadable("it has no rows under its header. Give a line for each sheep.")
    names = [column.name for column in columns]
    if separator in ("\t", SPACES):
        # Tabs and spaces that only align the cells leave no cell empty.
        rows = list(rows_of(body, SPACES))
        if all(len(row.cells) == len(names) for row in rows):
            return Table(names, rows, SPACES)
    rows = list(rows_of(body, separator))
    for line, cells in rows:
        if len(cells) > len(names) or (separator == SPACES and len(cells) < len(names)):
            cure = "Give every row one value for each column, and the header a name for each."
            if separator == ",":
                cure += " Decimal commas need semicolons between the values."
            problem = f"{len(cells)} values stand in {len(names)} columns."
            raise Unreadable(f"{problem} {cure}", line)
    return Table(names, rows, separator)

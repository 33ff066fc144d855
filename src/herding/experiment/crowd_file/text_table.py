"""Finding a table in a text: its header, its separator and its rows."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial

import pandas as pd

from herding.experiment.column_settings import ColumnsSetting, roles_in
from herding.experiment.crowd_file.bulk import head_of, with_all_rows
from herding.experiment.crowd_file.header import column_of, length_in, names_a_position
from herding.experiment.crowd_file.lines import (
    SEPARATORS,
    SPACES,
    Line,
    Row,
    cells_of,
    lines_of,
    rows_of,
)
from herding.experiment.crowd_file.numerals import is_number
from herding.experiment.crowd_file.table import RawTable, UnreadableTable, with_pose_names

_MAX_TITLE_LINES = 100  # not counting comments
_MAX_PADDING = 10_000_000  # empty cells that short rows may stand for

HeaderParser = Callable[[str], dict[str, list[str]]]


def table_in(text: str, given: ColumnsSetting) -> RawTable:
    """Return the table in a text, or raise `UnreadableTable`. `given` is `crowd.columns`."""
    if head := head_of(text):
        with suppress(UnreadableTable):  # the whole text then shows what is wrong
            if table := with_all_rows(_table_in_lines(lines_of(head), given), text):
                return table
    return _table_in_lines(lines_of(text), given)


def _table_in_lines(lines: list[Line], given: ColumnsSetting) -> RawTable:
    """Return the table in some lines, each of which is looked at on its own."""
    plain = [line for line in lines if not line.is_comment]
    as_header = partial(_as_header, given=given)
    width = len(given) if isinstance(given, tuple) else 0
    return (
        _under_a_header(plain, as_header, width)
        or _under_a_comment(lines, plain, as_header)
        or _under_unknown_names(plain, width)
        or _without_a_header(plain)
    )


def _as_header(text: str, given: ColumnsSetting) -> dict[str, list[str]]:
    """Return the column names in a line, for each separator that makes the line a header.

    A header names a position, or has all of the two or more names that `crowd.columns` asks for.
    """
    chosen = roles_in(given).values()
    wanted = {name for name in chosen if isinstance(name, str) and not is_number(name)}
    headers = {separator: _names_in(text, separator) for separator in SEPARATORS}
    return {
        separator: names
        for separator, names in headers.items()
        if names_a_position(names) or (len(wanted) > 1 and wanted <= set(names))
    }


def _names_in(text: str, separator: str) -> list[str]:
    """Return the column names in a line of text, keeping a unit like `[m]` with its name."""
    if separator == SPACES:  # keeps a unit with its name
        text = re.sub(r"\s+(?=[\[(/])|(?<=/)\s+", "", " ".join(text.split()))
        text = re.sub(r"[\[(][^\[(\])]*[\])]", lambda unit: unit[0].replace(" ", "_"), text)
    return cells_of(text, separator)


def _under_a_header(lines: list[Line], as_header: HeaderParser, width: int) -> RawTable | None:
    """Return the table under a line that names the position's columns, or None if no line does.

    A title may name x and y too, so the header is the last such line above the numbers.
    """
    at, headers = 0, {}
    for number, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if found := as_header(line.text):
            at, headers = number, found
        elif any(_is_a_row(line, names) for names in headers.values()):
            break
    if not headers:
        return None
    header, *body = lines[at:]
    sample = next((line for line in body[:2] if re.search(r"\d\W+\d", line.text)), header)
    separator = own = _likeliest_separator(sample, headers)
    if _count_numbers(sample, separator) < 2:  # a header that was typed over rows of another kind
        separator = _separator_of(sample) or separator
        alike = _names_in(header.text, separator)
        if len(alike) == len(cells_of(sample.text, separator)) > 2:
            headers[own] = alike  # or else one whose names have spaces, like `t,head x,head y`
    names, above = headers[own], [_names_in(line.text, own) for line in lines[:at][-3:]]
    for others in reversed(above):  # TrackMate gives keys, and then their descriptions
        if len(others) == len(names) and _xy_columns(names) and _roles(names) <= _roles(others):
            names = others
    table = _build_table(header, names, body, separator, width)
    levels = {cells[0]: cells for cells in above if cells}
    return with_pose_names(levels, table) if "bodyparts" in levels else table


def _roles(names: list[str]) -> set[tuple[int, str]]:
    """Return the number and the role of each column whose name gives it a role."""
    return {(at, role) for at, name in enumerate(names) if (role := column_of(name).role)}


def _xy_columns(names: list[str]) -> list[int]:
    """Return the numbers of the columns whose names mean x or y."""
    return [at for at, role in _roles(names) if role in ("x", "y")]


def _is_a_row(line: Line, names: list[str]) -> bool:
    """Return whether a line is data: it has numbers under x and y, or without those any two."""
    cells = cells_of(line.text, _likeliest_separator(line, SEPARATORS))
    under = [cells[at] if at < len(cells) else "" for at in _xy_columns(names)]
    return all(map(is_number, under)) if under else sum(map(is_number, cells)) >= 2


def _is_units(cells: list[str]) -> bool:
    """Return whether the cells are a row of units, such as `m, m, m/s, m/s` or `[a.u.] [a.u.]`."""
    marked = any(length_in(cell) or cell == "-" or cell.startswith(("[", "(")) for cell in cells)
    return marked and not any(map(is_number, cells))


def _under_a_comment(
    lines: list[Line], plain: list[Line], as_header: HeaderParser
) -> RawTable | None:
    """Return the table whose header is a comment, as NumPy and trackers write it, or else None.

    A comment counts as the header only if its names fit the first row. `plain` has the `lines` that
    are not comments.
    """
    top = plain[:_MAX_TITLE_LINES]
    last = next((line for line in top if _separator_of(line)), top[-1] if top else Line(0, ""))
    for comment in reversed([line for line in lines if line.number < last.number]):
        text = re.sub(r'^\s*("?)#+ *(?:[\w ]*: *)?', r"\1", comment.text)
        for own, names in as_header(text).items():
            body = [line for line in plain if line.number > comment.number]
            separator = _separator_of(body[0]) or own
            spare = len(names) - len(cells_of(body[0].text, separator))
            may_be_empty = separator == own != SPACES
            if _count_numbers(body[0], separator) >= 2 and (
                spare == 0 or (spare > 0 and may_be_empty)
            ):
                return _build_table(comment, names, body, separator)
    return None


def _under_unknown_names(lines: list[Line], width: int) -> RawTable | None:
    """Return the table under a header whose names are not recognised, or None if there is none.

    The header is the last line of words above the numbers that has as many cells as they have.
    """
    for at, line in enumerate(lines[:_MAX_TITLE_LINES]):
        if _count_numbers(line, separator := _likeliest_separator(line, SEPARATORS)) < 2:
            continue
        for above in reversed(range(max(at - 10, 0), at)):
            header, names = lines[above], _names_in(lines[above].text, separator)
            fits = len(names) == len(cells_of(line.text, separator)) or (
                separator != SPACES and header.text.count(separator) == line.text.count(separator)
            )
            words = [name for name in names if name.lower() not in ("", "nan", "na")]
            is_units = above and _is_units(names)
            if fits and len(words) > 1 and not any(map(is_number, words)) and not is_units:
                return _build_table(header, names, lines[above + 1 :], separator, width)
        if _separator_of(line):
            break
    return None


def _without_a_header(lines: list[Line]) -> RawTable:
    """Return the table that starts at the first row of numbers, with "" for each column's name.

    Raise `UnreadableTable` if there is no such row, or the line above it looks like a damaged row.
    """
    top = lines[:_MAX_TITLE_LINES]
    separators = [*map(_separator_of, top)]
    if not any(separators):  # rows with more words than numbers
        likeliest = [(line, _likeliest_separator(line, SEPARATORS)) for line in top]
        separators = [each if _count_numbers(line, each) >= 2 else "" for line, each in likeliest]
    at, separator = next(((at, each) for at, each in enumerate(separators) if each), (0, ""))
    if not separator:
        raise UnreadableTable(
            "it has no columns x and y. Give a line x,y, then one for each sheep."
        )
    first = cells_of(lines[at].text, separator)
    for line in lines[:at][-1:]:  # a title, or else a bad first row
        cells = cells_of(line.text, separator)
        if len(cells) == len(first) or any(map(is_number, cells[:1])):
            problem = f"{line.text[:40]!r} neither names x and y nor is all numbers. Correct it"
            raise UnreadableTable(f"{problem}, or put # before it if it is a title.", line.number)
    table = _build_table(lines[at], [""] * len(first), lines[at:], separator)
    margin = int((table.cells != "").any().to_numpy().argmax())
    cells = table.cells.iloc[:, margin:].set_axis(range(len(first) - margin), axis="columns")
    return table._replace(names=table.names[margin:], cells=cells)


def _count_numbers(line: Line, separator: str) -> int:
    """Return how many of a line's cells are numbers when it is split at `separator`."""
    return sum(map(is_number, cells_of(line.text, separator)))


def _likeliest_separator(line: Line, separators: Iterable[str]) -> str:
    """Return the separator that splits the line into the most numbers."""
    return max(separators, key=lambda separator: _count_numbers(line, separator))


def _separator_of(line: Line) -> str:
    """Return the first separator that splits a line into mostly numbers, at least two, or ""."""
    for separator in SEPARATORS:
        cells = list(filter(None, cells_of(line.text, separator)))
        numbers = sum(map(is_number, cells))
        left_over = any(cell.endswith((",", ";")) for cell in cells)
        if numbers >= 2 and 2 * numbers > len(cells) and not left_over:
            return separator
    return ""


def _build_table(
    header: Line, names: list[str], body: list[Line], separator: str, width: int = 0
) -> RawTable:
    """Return the table with the columns `names` and the rows in `body`, padding short rows.

    Repeated headers are skipped, and a row of units is set apart. `width` is the length of a list
    in `crowd.columns`, which may have more entries than the header has names.
    """
    units: list[str] = []
    if any(names):
        body = [line for line in body if line.text != header.text]  # as in files joined together
        if body and _is_units(cells := cells_of(body[0].text, separator)):
            units, body = cells, body[1:]
        if body and width > len(names) and width == len(cells_of(body[0].text, separator)):
            names = [""] * width
    if not body:
        raise UnreadableTable("it has no rows under its header. Give a line for each sheep.")
    separator, rows = _split_rows(body, separator, len(names))
    given = sum(len(row.cells) for row in rows)
    if len(rows) * len(names) > _MAX_PADDING + 10 * given:
        raise UnreadableTable("nearly all its cells are empty. Is it the right file?")
    padded = [cells + [""] * (len(names) - len(cells)) for _, cells in rows]
    table = pd.DataFrame(padded, [row.line for row in rows], dtype=object)
    return RawTable(names, table, header.number, tuple(units), separator)


def _split_rows(body: list[Line], separator: str, width: int) -> tuple[str, list[Row]]:
    """Return the separator that was used, and the lines of `body` split into rows of cells.

    Raise `UnreadableTable` if a row has over `width` cells, or fewer where spaces separate them.
    """
    if separator in ("\t", SPACES):
        # Tabs and spaces that only align the cells leave no cell empty.
        rows = list(rows_of(body, SPACES))
        if all(len(row.cells) == width for row in rows) and not _spaces_split_a_date(
            body[0], separator
        ):
            return SPACES, rows
    rows = list(rows_of(body, separator))
    for line, cells in rows:
        if len(cells) > width or (separator == SPACES and len(cells) < width):
            cure = "Give every row one value for each column, and the header a name for each."
            if separator == ",":
                cure += " Decimal commas need semicolons between the values."
            raise UnreadableTable(f"{len(cells)} values stand in {width} columns. {cure}", line)
    return separator, rows


def _spaces_split_a_date(line: Line, separator: str) -> bool:
    """Return whether splitting at spaces, not at `separator`, would cut a date from its time."""
    return separator != SPACES and bool(re.search(r"\d \d+:\d", line.text))

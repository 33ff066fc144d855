"""The names of columns, and their units."""

import re
from typing import NamedTuple

from herding.crowd_file.lines import SPACES, Unreadable, cells_of

_SPELLINGS = {
    "id": ["id", "trackid", "particle", "sheep"],
    "frame": ["frame", "frameid", "frameno", "framenr", "framenumber"],
    **{a: [a, f"pos{a}", f"position{a}", f"{a}pos", f"{a}position", f"{a}coord"] for a in "xy"},
    **{f"v{a}": [f"v{a}", f"vel{a}", f"velocity{a}", f"{a}vel", f"{a}velocity"] for a in "xy"},
}
_NAMES = {spelling: name for name, spellings in _SPELLINGS.items() for spelling in spellings}
_LENGTHS = ("mm", "cm", "km", "m", "ft", "px")
# x [m], x (m), x/m, x, m, x in m, or, for the known lengths, x_m and vx_m_s.
_WITH_UNIT = re.compile(rf"(.+?)(?:[\[(/,]| in |[ _](?=(?:{'|'.join(_LENGTHS)})(?:$|[ _/])))(.*)")


class Column(NamedTuple):
    name: str  # ours, or "" for a column that we do not read
    length: str  # the unit of length, or "" if it has none that we know


def column_of(cell: str) -> Column:
    cell = cell.lower().strip("'\" ")
    name, unit = found.groups() if (found := _WITH_UNIT.fullmatch(cell)) else (cell, "")
    return Column(_NAMES.get(re.sub(r"[ _.-]", "", name), ""), length_in(unit))


def length_in(unit: str) -> str:
    """m for `[m]`, `m/s` and `m s-1`."""
    first = next(iter(re.findall("[a-z]+", unit.lower())), "")
    return first if first in _LENGTHS else ""


def header_in(text: str, separator: str) -> list[Column] | None:
    """None unless the line names both x and y."""
    if separator == SPACES:  # keeps a unit with its name
        text = re.sub(r"\s+(?=[\[(/])|(?<=/)\s+", "", " ".join(text.split()))
        text = re.sub(r"[\[(][^\[(\])]*[\])]", lambda unit: unit[0].replace(" ", "_"), text)
    columns = list(map(column_of, cells_of(text, separator)))
    return columns if {"x", "y"} <= {column.name for column in columns} else None


def check_header(columns: list[Column], line: int) -> None:
    names = [column.name for column in columns]
    for name in ("x", "y", "vx", "vy", "frame"):
        if names.count(name) > 1:
            raise Unreadable(f"two columns are {name}. Rename or remove one.", line)
    if ("vx" in names) != ("vy" in names):
        raise Unreadable("only one of vx and vy is a column. Give both, or neither.", line)
    lengths = sorted({column.length for column in columns if column.name} - {""})
    if len(lengths) > 1:
        problem = f"the columns mix {' and '.join(lengths)}. Convert them to one unit of length."
        raise Unreadable(problem, line)

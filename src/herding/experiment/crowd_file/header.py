"""Reading a column's role, like x or id, and its unit of length from the column's name."""

import re
from typing import NamedTuple

AXES = ("x", "y", "vx", "vy", "longitude", "latitude")  # the roles that each sheep has a column of


def _spellings(words: str, *forms: str) -> list[str]:
    """Return each of the space-separated `words` put into each of the `forms`, like "pos{}"."""
    return [form.format(word) for word in words.split() for form in forms]


_NUMBER_FORMS = ("{}", "{}id", "{}no", "{}nr", "{}num", "{}number", "{}idx", "{}index")
_ID_WORDS = (
    "track trajectory particle sheep individual animal agent pedestrian ped person walker "
    "subject object tag collar device fish bird ant bee cow spot"
)
# Names in `_CERTAIN` can mean nothing else. Those in `_LIKELY` can, and come likeliest first.
_CERTAIN = {
    "id": ["id", "trackid", "particle", "sheep"],
    "frame": ["frame", "frameid", "frameno", "framenr", "framenumber"],
    **{
        a: _spellings(a, "{}", "pos{}", "position{}", "{}pos", "{}position", "{}coord")
        for a in "xy"
    },
    **{f"v{a}": _spellings(a, "v{}", "vel{}", "velocity{}", "{}vel", "{}velocity") for a in "xy"},
}
_POSITION_WORDS = "coordinate coord location loc centroid center centre utm"
_LIKELY = {
    "id": [
        *_spellings(_ID_WORDS, *_NUMBER_FORMS, "{}name", "{}localidentifier"),
        "identity",
        "identifier",
    ],
    "frame": [*_spellings("frame image timestep", *_NUMBER_FORMS), "frames", "fr", "slice", "tick"],
    "time": [
        *_spellings("timestamp datetime", "{}", "{}utc", "{}gmt", "utc{}", "local{}"),
        *_spellings("time t", "{}", "{}s", "{}sec", "{}seconds", "{}ms", "position{}"),
        *_spellings("utc gmt local gps fix acquisition elapsed unix", "{}time", "time{}"),
        *("seconds", "secs", "sec", "milliseconds", "epoch"),
    ],
    "date": _spellings("date", "{}", "{}utc", "utc{}", "gmt{}", "local{}"),
    "x": [*_spellings(_POSITION_WORDS, "{}x", "x{}"), "easting", "utmeasting"],
    "y": [*_spellings(_POSITION_WORDS, "{}y", "y{}"), "northing", "utmnorthing"],
    "longitude": _spellings("longitude long lon lng", "{}", "location{}", "gps{}", "decimal{}"),
    "latitude": _spellings("latitude lat", "{}", "location{}", "gps{}", "decimal{}"),
}
_ROLES = {name: (role, k) for role, names in _LIKELY.items() for k, name in enumerate(names, 1)} | {
    name: (role, 0) for role, names in _CERTAIN.items() for name in names
}

_LENGTHS = ("mm", "cm", "km", "m", "ft", "px")
# x [m], x (m), x/m, x, m, x in m, or, for the known lengths, x_m and vx_m_s.
_WITH_UNIT = re.compile(rf"(.+?)(?:[\[(/,]| in |[ _](?=(?:{'|'.join(_LENGTHS)})(?:$|[ _/])))(.*)")
_NUMBERED = re.compile(rf"(\D*?)(?:{'|'.join(_ID_WORDS.split())}|id)?(\d+)(\D*)")  # x1, fish2_x


class Column(NamedTuple):
    """The meaning of a column's name."""

    role: str  # "" for a column that we do not read
    rank: int  # 0 if the name is certain, and higher the less likely it is to mean the role
    length: str  # the unit of length, or "" if it has none that we know
    sheep: str = ""  # the sheep's number, in a table with columns for each sheep


def column_of(cell: str) -> Column:
    """Return the role, unit and sheep's number that a cell of the header gives its column."""
    cell = cell[:200].lower().strip("'\" ")
    name, unit = found.groups() if (found := _WITH_UNIT.fullmatch(cell)) else (cell, "")
    name = re.sub(r"[ _.-]", "", name)
    if found := _NUMBERED.fullmatch(name):
        role, rank = _ROLES.get(found[1] + found[3], ("", 0))
        return Column(role if role in AXES else "", rank, length_in(unit), found[2])
    return Column(*_ROLES.get(name, ("", 0)), length_in(unit))


def length_in(unit: str) -> str:
    """Return the unit of length that starts `unit`, like "m" for `[m]`, `m/s` or `m s-1`, or ""."""
    first = next(iter(re.findall("[a-z]+", unit.lower())), "")
    return first if first in _LENGTHS else ""


def names_a_position(names: list[str]) -> bool:
    """Return whether the names include x and y, or longitude and latitude, of one sheep."""
    found = {(each.role, each.sheep) for each in map(column_of, names)}
    partners = {"x": "y", "longitude": "latitude"}
    return any((partners.get(role), sheep) in found for role, sheep in found)

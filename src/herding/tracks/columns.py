"""What each column of a table holds, as its name or `crowd.columns` says.

Names decide. Values may refuse a reading, with one message that shows the columns. They fill in
only two roles: the sole column of dates is the time, and the sole column that tells the rows of
one time apart is the id.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from herding.settings.groups import ROLES, ColumnsSetting, roles_in
from herding.tracks.table import Table, Unreadable

AXES = ("x", "y", "vx", "vy", "longitude", "latitude")  # of which each animal has its own column
_PLANE, _DEGREES = {"x", "y"}, {"longitude", "latitude"}

_ANIMALS = (
    "trajectory|particle|sheep|individual|animal|agent|pedestrian|ped|person|walker|subject|object|"
    "track|tag|collar|device|fish|bird|ant|bee|cow|spot"
)
_NUMBER = "(id|no|nr|num|number|idx|index)?"
_PLACE = "(pos|position|coord|coordinate|location|loc|centroid|center|centre|utm)"
# The patterns of each role's names, the likeliest first, in lower case and without punctuation.
_NAMES = {
    "id": ["trackid", "id|identity|identifier"]
    + [f"{animal}({_NUMBER}|name|localidentifier)" for animal in _ANIMALS.split("|")],
    "arena": ["arena"],  # within which ToxTrac counts its tracks
    "kind": ["kind", "species|individualtaxoncanonicalname", "type", "role", "class"],
    "frame": [
        "frame",
        f"frame{_NUMBER}",
        f"image{_NUMBER}",
        f"timestep{_NUMBER}|frames|fr|slice|tick",
    ],
    "time": [
        "(utc)?timestamp(utc|gmt)?",
        "(utc)?datetime(utc|gmt)?",
        "time",
        "(position)?(time|t)(s|sec|seconds)?",
        "(utc|gmt)time|time(utc|gmt)",
        "(gps|fix|acquisition|trial)time|time(gps|fix|acquisition)",
        "local(timestamp|datetime|time)|timelocal",
        "(elapsed|unix)time|time(elapsed|unix)|seconds|secs?|epoch",
        "(time|t)ms|milliseconds",
        "step",
    ],
    "date": ["date", "(utc|gmt|fix)date|dateutc", "localdate"],
    "x": ["x", f"{_PLACE}x|x{_PLACE}", "(utm)?easting"],
    "y": ["y", f"{_PLACE}y|y{_PLACE}", "(utm)?northing"],
    "vx": ["(v|vel|velocity)x|x(vel|velocity)"],
    "vy": ["(v|vel|velocity)y|y(vel|velocity)"],
    "longitude": ["longitude", "(location|gps|decimal)?(longitude|long|lon|lng)"],
    "latitude": ["latitude", "(location|gps|decimal)?(latitude|lat)"],
}
_PATTERNS = [(role, re.compile(each)) for role, patterns in _NAMES.items() for each in patterns]

DOG = re.compile(
    r"(?<![A-Za-z])(?i:(?:sheep)?dog|herder|shepherd|robot|drone|canis)s?(?![a-z]|[A-Z]{2})"
    r"(?:[ _-]?\d+)?"
)
_LENGTHS = ("mm", "cm", "km", "m", "ft", "px")
# x [m], x (m), x/m, x, m, x in m, or, for the known lengths, x_m and vx_m_s.
_WITH_UNIT = re.compile(rf"(.+?)(?:[\[(/,]| in |[ _](?=(?:{'|'.join(_LENGTHS)})(?:$|[ _/])))(.*)")
# x1 or fish2_x, or as AnimalTA has it, X_Arena0_Ind1.
_WITH_NUMBER = re.compile(rf"(\D*?)(?:{_ANIMALS}|id|arena)?(\d+(?:ind\d+)?)(\D*)")
_DATE = r"\d[-/. ](?:\d\d?|[A-Za-z]{3})[-/. ]\d\d?\b|[A-Za-z]{3} \d\d?,? \d{4}"
TIMES = ["frame", "time", "date"]  # the roles that tell a row's frame


class Column(NamedTuple):
    """What a column's name says."""

    role: str  # "" for a column that is not read
    rank: int = 0  # the higher, the less likely it is that the name means the role
    length: str = ""  # the unit of length, or ""
    animal: str = ""  # whose axis it is, if the table has columns for each animal


def column_of(name: str) -> Column:
    """Return the role, the unit and the animal that a name gives its column."""
    name, unit, animal = name[:200].strip("'\" "), "", ""
    if dog := DOG.search(name):
        name, animal = name.replace(dog[0], "").strip("_ "), dog[0]
    name = name.lower()
    if found := _WITH_UNIT.fullmatch(name):
        name, unit = found.groups()
    name = re.sub(r"[ _.-]", "", name)
    if found := _WITH_NUMBER.fullmatch(name):
        before, number, after = found.groups()
        name, animal = before + after, animal + number.replace("ind", "/")
    for rank, (role, pattern) in enumerate(_PATTERNS):
        if pattern.fullmatch(name) and (role in AXES or not animal):
            return Column(role, rank, length_in(unit), animal)
    return Column("", length=length_in(unit))


def length_in(unit: str) -> str:
    """Return the unit of length that starts `unit`, like "m" for `[m]`, `m/s` or `m s-1`, or ""."""
    first = next(iter(re.findall("[a-z]+", unit.lower())), "")
    return first if first in _LENGTHS else ""


def names_a_position(names: list[str]) -> bool:
    """Return whether the names include x and y, or longitude and latitude, of one animal."""
    found = {(each.role, each.animal) for each in map(column_of, names)}
    partners = {"x": "y", "longitude": "latitude"}
    return any((partners.get(role), animal) in found for role, animal in found)


def unclear(table: Table, problem: str, cure: str = "{x: ?, y: ?, time: ?, id: ?}") -> Unreadable:
    """Return the refusal that shows a table's columns, with a `crowd.columns` to fill in."""
    first = table.cells.iloc[:4, :30].T.set_axis(range(1, min(len(table.names), 30) + 1))
    first.insert(0, "name", table.names[:30])
    return Unreadable(
        f"{problem} Its columns begin like this:\n"
        f"{first.to_string(header=False, max_colwidth=26)}\n"
        f"Set crowd.columns to {cure}. Give each role a column's name or number, or null for none. "
        f"The roles are {', '.join(ROLES)}."
    )


def columns_of(table: Table, setting: ColumnsSetting) -> pd.DataFrame:
    """Return by its number each column that is read, as a `Column`, or raise `Unreadable`.

    Of a table with both, the longitude and latitude are read, since x and y may be accelerations.
    """
    chosen = _body_part(table.names) | roles_in(setting)
    known = _likeliest(table, setting, chosen)
    is_in_degrees = _DEGREES.issubset(known.role) and not chosen.get("x")
    position, other = (_DEGREES, _PLANE) if is_in_degrees else (_PLANE, _DEGREES)
    known = known[~known.role.isin(other)]
    is_long = (known.role.isin(["x", "longitude"]) & (known.animal == "")).any()
    if is_long:  # then x1 and y1 are something else, but dog_x and dog_y are still a dog
        known = known[(known.animal == "") | known.animal.str.contains(DOG)]
    axes = known[known.role.isin(AXES)].groupby("animal").role.agg(set)
    if not len(axes):
        raise unclear(table, "no columns are called x and y.")
    if any(roles not in (position, position | {"vx", "vy"}) for roles in axes):
        raise unclear(table, "it has only one of a pair like vx and vy.")
    settled = set(ROLES if isinstance(setting, tuple) else chosen)
    if is_long:
        return _with_inferred(table, known, settled)
    may_be_boxes = "id" in {*known.role} or (len(axes) == 2 and not known.role.isin(TIMES).any())
    if may_be_boxes and not settled & {"x", "longitude", "id"}:
        raise unclear(
            table,
            "its pairs of x and y may be several sheep, or the corners of one.",
            "{id: null} for several, or to {x: ?, y: ?} for one",
        )
    return known


def _likeliest(
    table: Table, setting: ColumnsSetting, chosen: dict[str, str | int | None]
) -> pd.DataFrame:
    """Return for each role and animal the `chosen` column, or the one with the likeliest name."""
    known = pd.DataFrame(map(column_of, _names(table, setting)))
    if isinstance(setting, tuple):  # a list like [time, x, y, x, y] has several animals
        is_again = known.duplicated(["role", "animal"], keep=False) & known.role.isin(AXES)
        known.loc[is_again, "animal"] = (known.groupby("role").cumcount() + 1).astype(str)
    has_time = known.role.isin(TIMES).any() or chosen.get("time") or chosen.get("frame")
    for at in known.index[known.role == "id"]:
        if has_time and table.cells[at].is_unique:  # it may only number the rows
            known.loc[at, "rank"] += len(_PATTERNS)
    displaced = set(chosen)
    if "time" in chosen:
        displaced.add("frame" if chosen["time"] else "date")
    is_displaced = known.role.isin(displaced) & ~known.animal.str.contains(DOG)
    known = known[(known.role != "") & ~is_displaced]
    for role, name in chosen.items():
        for at, animal in _matches(table, role, name).items():
            known.loc[at] = [role, 0, column_of(table.names[at]).length, animal]
    for (role, *_), same_role in known.groupby(["role", "rank", "animal"]).groups.items():
        if not all(table.cells[at].equals(table.cells[same_role[0]]) for at in same_role):
            raise unclear(table, f"two columns are {role}.")
    return known.sort_values("rank", kind="stable").drop_duplicates(["role", "animal"])


def _body_part(names: list[str]) -> dict[str, str | int | None]:
    """Return patterns for x and y in a table with names like `individual:part:x`, of one part."""
    parts = {name.split(":")[-2] for name in names if name.endswith(":x")}
    if len(parts) != 1:
        return {}
    (part,) = parts
    return {"x": f"*:{part}:x", "y": f"*:{part}:y"}


def _names(table: Table, setting: ColumnsSetting) -> Sequence[str]:
    """Return the names that the user lists, the header's, or else x, y and perhaps vx, vy."""
    width = len(table.names)
    if isinstance(setting, tuple):
        if len(setting) != width:
            raise unclear(table, f"it has {width} columns, and crowd.columns {len(setting)}.")
        return setting
    if any(table.names) or {*roles_in(setting)} & {*AXES} or width not in (2, 4):
        return table.names
    if width == 4 and (len(table.cells) == 1 or table.cells[[2, 3]].nunique().max() > 1):
        for at, column in table.cells.select_dtypes(float).items():
            is_whole = (column % 1 == 0).all() and (at < 2 or column.nunique() > 2)
            if is_whole or _runs_like_tracks(column):
                cure = "[x, y, vx, vy], or to a list like [frame, id, x, y]"
                raise unclear(table, f"column {at + 1} may be a frame, a time or an id.", cure)
    return AXES[:width]


def _matches(table: Table, role: str, name: str | int | None) -> dict[int, str]:
    """Return the columns that a name, a number or a pattern stands for, with their animals."""
    if name is None:
        return {}
    numbers = [str(at + 1) for at in range(len(table.names))]
    pattern = re.escape(str(name))
    if role in AXES:  # where a * stands for the animal
        pattern = pattern.replace(r"\*", "(.+)", 1)
    for names in (table.names, numbers):
        matches = [re.fullmatch(pattern, each) for each in names]
        if any(matches):
            return {at: "".join(each.groups()) for at, each in enumerate(matches) if each}
    raise unclear(table, f"crowd.columns takes {role} from {name!r}, which is no column.")


def _with_inferred(table: Table, known: pd.DataFrame, settled: set[str]) -> pd.DataFrame:
    """Return the `known` columns with any dates and ids among the others. Refuse hidden tracks."""
    cells, at_of = table.cells, dict(zip(known.role, known.index, strict=True))
    unread = [at for at in cells.columns[:50].difference(known.index) if cells[at].nunique() > 1]
    ids = cells[at_of["id"]] if "id" in at_of else pd.Series(0, cells.index)
    has_time = any(role in settled or role in at_of for role in TIMES)
    if not has_time and not ids.is_unique:
        for role, pattern in (("date", _DATE), ("time", r"^\d+:\d\d")):
            # A time changes for an animal, which a date of birth does not.
            found = [
                at
                for at in unread
                if cells[at].iloc[:100].astype(str).str.contains(pattern).mean() > 0.5
                and cells[at].groupby(ids, observed=True).nunique().max() > 1
            ]
            if len(found) > 1:
                raise unclear(table, f"several columns may be the {role}.")
            for at in found:
                known.loc[at] = [*Column(role)]
                unread.remove(at)
    when = list(known.index[known.role.isin(TIMES)])
    if "id" in at_of or ("id" if when else "time") in settled:
        return known
    if when and cells.duplicated(when).mean() > 0.3:
        labels = [at for at in unread if 2 * cells[at].nunique() <= len(cells)]
        found = [at for at in labels if not cells.duplicated([*when, at]).any()]
        if len(found) == 1:
            known.loc[found[0]] = [*Column("id")]
        return known
    for at in unread:
        if _runs_like_tracks(cells[at], may_rise=not when):
            raise unclear(table, f"column {at + 1} runs like the times or the ids of tracks.")
    return known


def _runs_like_tracks(column: pd.Series, may_rise: bool = True) -> bool:
    """Return whether a column's values come round again and again, or rise as a time would."""
    codes, distinct = pd.factorize(column)
    repeats = 2 <= len(distinct) <= len(codes) / 2
    if may_rise and column.dtype == float and column.is_monotonic_increasing:
        # Whole numbers that often rise by 1 may number the sheep.
        return repeats or (len(distinct) > 7 and not (column.diff() == 1).any())
    return repeats and bool(np.mean(np.diff(codes) % len(distinct) == 1) > 0.8)

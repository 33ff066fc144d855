"""Guessing values of `crowd.columns` that are worth trying on an ambiguous table."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from itertools import takewhile
from string import digits

from herding.experiment.column_settings import ColumnsSetting
from herding.experiment.crowd_file.content import Content
from herding.experiment.crowd_file.header import AXES, column_of
from herding.experiment.crowd_file.table import RawTable, Suggestion

_X = re.compile(r"(?<![A-Za-z])[xX](?![a-z])|(?<=[a-z])X(?![a-z])")  # as in head_x or headX


class Guesses:
    """The source of suggestions for one table, given the user's own `crowd.columns`."""

    def __init__(self, table: RawTable, given: ColumnsSetting, content: Content) -> None:
        self._table, self._given, self._content = table, given, content

    def with_roles(self, condition: str, **changes: int | str | None) -> Suggestion:
        """Return the user's `crowd.columns` with some roles changed, as a suggestion.

        Each of the `changes` gives a role a column's number from 0, a name or pattern, or None for
        no column.
        """
        if isinstance(self._given, tuple):
            roles = ["_" if column_of(name).role in changes else name for name in self._given]
            for role, at in changes.items():
                if isinstance(at, int):
                    roles[at] = role
            return Suggestion(condition, tuple(roles))
        named = {
            role: self._name(at) if isinstance(at, int) else at for role, at in changes.items()
        }
        return Suggestion(condition, {**(self._given or {}), **named})

    def for_unnamed_columns(self) -> list[Suggestion]:
        """Return suggestions that list the role of every column, judged by the values alone."""
        width, suggestions = len(self._table.names), []
        for x, y in self._content.position_candidates(())[:1]:
            unread = self._content.unread((x, y))
            first = [at for at in unread if self._content.can_be_id(at)]
            # A table that is too short to show its tracks may start with a frame, an id or both.
            one, other, *_ = *first, None, None
            found: Sequence[tuple[int | None, int | None]] = self._time_id_pairs(unread, (x, y))
            for when, who in found or [(one, other), (other, one)]:
                roles = {x: "x", y: "y", when: "frame", who: "id"}
                said = [
                    f"column {at + 1} is the {roles[at]}" for at in (when, who) if at is not None
                ]
                listed = tuple(roles.get(at, "_") for at in range(width))
                suggestions.append(Suggestion(f"if {' and '.join(said)}" if said else "", listed))
        if width == 4:
            suggestions.append(Suggestion("if each row is a sheep", ("x", "y", "vx", "vy")))
        if 5 <= width < 20 and width % 2:
            suggestions.append(
                Suggestion("if each row is a frame", ("time", *("x", "y") * (width // 2)))
            )
        return suggestions

    def body_part_columns(self, part: str) -> dict[str, str | int | None]:
        """Return the names or patterns of the x and y columns of a body `part` in a pose table."""
        each = "" if f"{part}:x" in self._table.names else "*:"
        return {axis: f"{each}{part}:{axis}" for axis in "xy"}

    def for_positions(self) -> list[Suggestion]:
        """Return suggestions for x and y, for a table whose names do not give the position."""
        names = self._table.names
        if isinstance(self._given, tuple) or not any(names):
            return self.for_unnamed_columns()
        if parts := self._table.body_parts:
            return [
                self.with_roles(f"for the {part}", **self.body_part_columns(part)) for part in parts
            ]
        roles = {at: column_of(name).role for at, name in enumerate(names)}
        if not (pairs := self._named_pairs):
            others = [at for at, role in roles.items() if role not in ("", *AXES)]
            return [
                self.with_roles("", x=x, y=y)
                for x, y in self._content.position_candidates(others)[:1]
            ]
        if len(pairs) == 1 or "id" in roles.values():  # then a row is of one sheep
            return [self.with_roles("", x=x, y=y) for x, y in pairs]
        each = [self.with_roles("if each row is a sheep", x=x, y=y) for x, y in pairs[:7]]
        x, y = map(pattern_of, zip(*pairs, strict=True))
        return [*each, self.with_roles("if each such pair is a sheep", x=x, y=y)]

    def numbered_pairs(self) -> dict[str, str | int | None]:
        """Return patterns for x and y, if several pairs of names differ only in their numbers."""
        pairs = self._named_pairs
        if len(pairs) < 2 or len({re.sub(r"\d+", "", x) for x, _ in pairs}) > 1:
            return {}
        return dict(zip("xy", map(pattern_of, zip(*pairs, strict=True)), strict=True))

    def for_track_role(
        self, role: str, used: Mapping[str, list[int]], position: list[int]
    ) -> list[Suggestion]:
        """Return suggestions that give an unread column the `role` "time", "frame" or "id".

        `used` has the columns of each role so far, and `position` those of x and y.
        """
        content = self._content
        unread = content.unread([at for own in used.values() for at in own])
        if role == "id":
            names = content.id_candidates(unread, position)[:1]
            return [self.with_roles("if that names the sheep", id=at) for at in names]
        if "id" in used:
            clocks = content.time_candidates(unread, used["id"][0])[:1]
            return [self.with_roles(f"if that is the {role}", **{role: at}) for at in clocks]
        return [
            self.with_roles(
                f"if that is the {role}", **{role: when}, **({} if who is None else {"id": who})
            )
            for when, who in self._time_id_pairs(unread, position)
        ]

    def for_duplicate_roles(self, columns: Mapping[str, list[int]]) -> list[Suggestion]:
        """Return suggestions for roles with several columns: take the first, the second, or all."""
        several = {role: own for role, own in columns.items() if role != "id" and own[1:]}
        suggestions = [
            self.with_roles(f"for the {which}", **{role: own[k] for role, own in several.items()})
            for k, which in enumerate(("first", "second"))
        ]
        if {"x", "y"} <= set(several):
            roles = {at: role for role, own in columns.items() for at in own if role != "date"}
            listed = tuple(roles.get(at, "_") for at in range(len(self._table.names)))
            suggestions.append(Suggestion("if each pair is a sheep", listed))
        return suggestions

    def _time_id_pairs(
        self, unread: list[int], position: Sequence[int]
    ) -> list[tuple[int, int | None]]:
        """Return the likely pairs of a time column and an id column, with None if no id fits."""
        content, clocks = self._content, self._content.time_candidates(unread, None)
        pairs: list[tuple[int, int | None]] = [
            (when, who)
            for who in content.id_candidates(unread, position)
            for when in content.time_candidates(clocks, who)[:1]
            if content.joins_tracks(who, position, content.ranks(when))
        ]
        alone = clocks[:1] + [at for at in clocks[1:] if content.can_be_id(at)][:1]
        return pairs[:1] or [(when, None) for when in alone]

    def _name(self, at: int) -> str | int:
        """Return a column's name if it has a unique one, or else its number from 1."""
        name = self._table.names[at]
        return name if name and self._name_counts[name] == 1 else at + 1

    @cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(self._table.names)

    @cached_property
    def _named_pairs(self) -> list[tuple[str, str]]:
        """Return the pairs of names that differ only in an x and a y, like head_x and head_y."""
        names = self._table.names
        partners = {name: _X.sub(lambda x: chr(ord(x[0]) + 1), name, count=1) for name in names}
        return [(x, y) for x, y in partners.items() if x != y and y in partners]


def pattern_of(names: tuple[str, ...]) -> str:
    """Return a pattern that matches all the names, with * for the part in which they differ."""
    before = _common_start(names).rstrip(digits)
    after = _common_start(name[len(before) :][::-1] for name in names).rstrip(digits)
    return f"{before}*{after[::-1]}"


def _common_start(names: Iterable[str]) -> str:
    """Return the longest prefix that all the names share."""
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)

"""Giving a table's columns their roles, like x or id, from `crowd.columns` or from their names."""

import re
from collections.abc import Iterator, Mapping

from herding.experiment.column_settings import ROLES, ColumnsSetting, roles_in
from herding.experiment.crowd_file.content import Content
from herding.experiment.crowd_file.guesses import Guesses, pattern_of
from herding.experiment.crowd_file.header import AXES, column_of, length_in
from herding.experiment.crowd_file.table import (
    AmbiguousTable,
    RawTable,
    Suggestion,
    UnreadableTable,
)


class Layout:
    """The roles of a table's columns. `columns` maps each role to its columns' numbers from 0.

    An axis such as x has one column, or in a *wide* table, whose rows are frames, one for each
    sheep. The role `id` may have several columns, any of which may identify the sheep.
    """

    def __init__(self, table: RawTable, given: ColumnsSetting, content: Content) -> None:
        self.table, self.content, self.guesses = table, content, Guesses(table, given, content)
        self.names, self.warnings = table.names, list[str | AmbiguousTable]()
        self.given, chosen = given, roles_in(given)
        if isinstance(given, tuple):
            self.names = list(given)
            if len(given) != len(table.names):
                problem = f"it has {len(table.names)} columns, and crowd.columns {len(given)}."
                raise self._ambiguity(problem, self.guesses.for_unnamed_columns())
        elif not any(table.names) and not set(chosen) & set(AXES):
            self.names = self._default_names()
        elif len(table.body_parts) == 1:
            chosen = self.guesses.body_part_columns(*table.body_parts) | chosen

        self.columns = self._columns_by_name(keeps_all=isinstance(given, tuple))
        if not {*AXES[:2], *AXES[4:], "id"} & {*self.columns, *chosen} and {"frame", "time"} & set(
            self.columns
        ):
            chosen |= self.guesses.numbered_pairs()
        # These roles are fixed by the user, and are not inferred from the columns' values.
        self.settled = set(ROLES if isinstance(given, tuple) else chosen)
        self._apply_choices(chosen)
        self.length_unit = self._length_unit()

    @property
    def axes(self) -> list[str]:
        """Return the roles of the position's two axes, then vx and vy if the table has them."""
        position = ["x", "y"] if "x" in self.columns else ["longitude", "latitude"]
        return position + ["vx", "vy"] * ("vx" in self.columns)

    @property
    def position(self) -> list[int]:
        """Return the two columns of the position; in a wide table, those of the first sheep."""
        return [self.columns[axis][0] for axis in self.axes[:2]]

    @property
    def unread(self) -> list[int]:
        """Return the columns that have no role and more than one value."""
        return self.content.unread([at for own in self.columns.values() for at in own])

    @property
    def is_wide(self) -> bool:
        """Return whether a row holds several sheep, each in its own pair of columns."""
        return len(self.columns[self.axes[0]]) > 1

    @property
    def labels(self) -> list[str]:
        """Return the name of each sheep of a wide table: the part in which its columns differ.

        If the columns' names do not tell the sheep apart, they are numbered from 1.
        """
        names = tuple(self.names[at] for at in self.columns[self.axes[0]])
        before, _, after = pattern_of(names).partition("*")
        labels = [name[len(before) : len(name) - len(after)] for name in names]
        are_distinct = all(labels) and len(set(labels)) == len(labels)
        return labels if are_distinct else [str(k + 1) for k in range(len(names))]

    def name(self, at: int) -> str:
        """Return what a message calls a column: its name in the header, or like "column 3"."""
        named = self.table.names[at] and self.names is self.table.names
        return self.table.names[at] if named else f"column {at + 1}"

    def _default_names(self) -> list[str]:
        """Return x, y or x, y, vx, vy for two or four unnamed columns. Refuse other widths."""
        if (width := len(self.names)) not in (2, 4):
            raise self._ambiguity(
                f"its {width} columns have no names.", self.guesses.for_unnamed_columns()
            )
        if width == 4:
            self._check_for_counters()
        return ["x", "y", "vx", "vy"][:width]

    def _check_for_counters(self) -> None:
        """Refuse four unnamed columns, or add a warning, if some look like a frame, time or id."""
        cells, content = self.table.cells, self.content
        if Content(cells.iloc[:1000]).starts_with_two_counters():
            problem = "its columns may be x, y, vx, vy as well as frame, id, x, y."
            raise self._ambiguity(problem, self.guesses.for_unnamed_columns())
        scores = {at: content.counter_score(at) for at in content.unread(())}
        if len(cells) > 2 and len(set(scores.values())) > 1:
            count = self.name(max(scores, key=scores.__getitem__))
            problem = f"its columns are taken for x, y, vx, vy, but {count} looks like a count."
            self.warnings.append(AmbiguousTable(problem, None, self.guesses.for_unnamed_columns()))

    def _columns_by_name(self, keeps_all: bool) -> dict[str, list[int]]:
        """Return the columns of each role: those with the likeliest name, and all possible ids.

        Numbered names, like x1, count only if no plain name is a position. A column that is a copy
        of another in its role is left out, unless it is numbered or `keeps_all` is true.
        """
        known = [(at, each) for at, each in enumerate(map(column_of, self.names)) if each.role]
        plain = [(at, each) for at, each in known if not each.sheep]
        self._is_numbered = not {"x", "longitude"} & {each.role for _, each in plain}
        columns: dict[str, list[int]] = {}
        best_rank: dict[str, int] = {}
        for at, each in sorted(
            known if self._is_numbered else plain,
            key=lambda pair: (pair[1].rank, len(pair[1].sheep), pair[1].sheep),
        ):
            others = columns.setdefault(each.role, [])
            is_a_copy = not (keeps_all or each.sheep) and any(
                self.table.cells[at].equals(self.table.cells[other]) for other in others
            )
            if each.role == "id" or (
                best_rank.setdefault(each.role, each.rank) == each.rank and not is_a_copy
            ):
                others.append(at)
        self._may_repeat = {
            role
            for role in set(AXES) & set(columns)
            if keeps_all or column_of(self.names[columns[role][0]]).sheep
        }
        return columns

    def _apply_choices(self, chosen: Mapping[str, str | int | None]) -> None:
        """Override the roles in `columns` with the user's choices, and drop the redundant roles.

        Either x and y or longitude and latitude remain, and a chosen time displaces a frame column.
        Raise `AmbiguousTable` if no position is left.
        """
        picks = {role: self._columns_named(role, name) for role, name in chosen.items()}
        taken = {at for columns in picks.values() for at in columns.values()}
        columns = {
            role: [at for at in own if at not in taken] for role, own in self.columns.items()
        }
        columns |= {role: [own[sheep] for sheep in sorted(own)] for role, own in picks.items()}
        columns = {role: own for role, own in columns.items() if own}
        if picks.get("time") and not picks.get("frame"):
            columns.pop("frame", None)
        if "time" in picks and not picks["time"]:
            columns.pop("date", None)

        # Eastings of several zones would not fit together.
        is_flat = {"x", "y"} <= set(columns) and not picks.get("longitude")
        is_zoned = is_flat and "x" not in picks and "east" in self.names[columns["x"][0]].lower()
        is_in_degrees = {"longitude", "latitude"} <= set(columns) and (is_zoned or not is_flat)
        if not (is_flat or is_in_degrees):
            parts = ", ".join(self.table.body_parts)
            problem = (
                f"it has the body parts {parts}." if parts else "no columns are called x and y."
            )
            raise self._ambiguity(problem, self.guesses.for_positions())
        unused = ("x", "y") if is_in_degrees else ("longitude", "latitude")
        self.columns = {role: own for role, own in columns.items() if role not in unused}
        self._check_pairing(picks)

    def _check_pairing(self, picks: Mapping[str, Mapping[str, int]]) -> None:
        """Raise `AmbiguousTable` unless the columns give each sheep one position and velocity.

        The velocity may be absent for all sheep. Add a warning if two numbered pairs of columns may
        as well belong to one sheep.
        """
        columns, suggest = self.columns, self.guesses.with_roles
        for role in set(columns) & {*AXES, "frame"} - self._may_repeat - set(picks):
            if len(columns[role]) > 1:
                raise self._ambiguity(
                    f"two columns are {role}.", self.guesses.for_duplicate_roles(columns)
                )
        first, second = (columns[axis] for axis in self.axes[:2])
        pair = {self.axes[0]: first[0], self.axes[1]: second[0]}
        sheep = [
            sorted(picks[axis])
            if axis in picks
            else [column_of(self.names[at]).sheep for at in own]
            for axis in (*self.axes[:2], "vx", "vy")
            if (own := columns.get(axis))
        ]
        if len(first) != len(second) or (self.is_wide and set(sheep[0]) != set(sheep[1])):
            problem = f"its columns of {self.axes[0]} and of {self.axes[1]} do not pair up."
            raise self._ambiguity(problem, [suggest("to read one pair", **pair)])
        if {len(columns.get(axis, [])) for axis in ("vx", "vy")} not in ({0}, {len(first)}):
            problem = "only one of vx and vy is a column, or not for every sheep."
            raise self._ambiguity(problem, [suggest("to start at rest", vx=None, vy=None)])
        if self.is_wide and self._is_numbered and not set(picks) & set(AXES):
            # Such columns may also be the corners of a box round one sheep.
            one = suggest("if each row is a sheep", **pair)
            if "id" in columns:
                all_ = suggest("if each pair is a sheep", id=None)
                raise self._ambiguity("it has an id, and several pairs of x and y.", [one, all_])
            if len(first) == 2 and not {"frame", "time", "date"} & set(columns):
                self.warnings.append(self._ambiguity("each row is taken for a frame.", [one]))

    def _columns_named(self, role: str, name: str | int | None) -> dict[str, int]:
        """Return the columns that a name, pattern or number in `crowd.columns` stands for.

        The keys are the texts that a pattern's * matches. Raise `UnreadableTable` if no column
        fits.
        """
        if name is None:
            return {}
        found = dict(self._matches(str(name), role in AXES))
        if not found and re.fullmatch("[0-9]{1,9}", str(name)) and 0 < int(name) <= len(self.names):
            found = {"": int(name) - 1}
        if not found:
            known = ", ".join(filter(None, self.names[:20])) or f"{len(self.names)}, with no names"
            problem = f"crowd.columns takes {role} from {name!r}, but the columns are {known}."
            raise UnreadableTable(f"{problem} Name one, or give its number.", self.table.line)
        return found

    def _matches(self, name: str, may_be_many: bool) -> Iterator[tuple[str, int]]:
        """Yield (key of the sheep, column number) for each match of a name or pattern."""
        before, star, after = name.partition("*")
        if name in self.names:
            places = [at for at, own in enumerate(self.names) if own == name]
            yield from ((" " * k, at) for k, at in enumerate(places if may_be_many else places[:1]))
        elif star and may_be_many:
            for at, own in enumerate(self.names):
                if found := re.fullmatch(f"{re.escape(before)}(.+){re.escape(after)}", own):
                    yield found[1], at

    def _length_unit(self) -> str:
        """Return the unit of length that the header states, or "". Refuse a mix of units."""
        units = dict(enumerate(self.table.units if self.names is self.table.names else ()))
        lengths = {
            column_of(self.names[at]).length or length_in(units.get(at, ""))
            for axis in self.axes
            for at in self.columns[axis]
        }
        if len(lengths := lengths - {""}) > 1:
            problem = f"the columns mix {' and '.join(sorted(lengths))}."
            raise UnreadableTable(f"{problem} Convert them to one unit of length.", self.table.line)
        return next(iter(lengths), "")

    def _ambiguity(self, problem: str, suggestions: list[Suggestion]) -> AmbiguousTable:
        """Return an `AmbiguousTable` that points to the line of the header."""
        return AmbiguousTable(problem, self.table.line, suggestions)

"""What a table's columns may be, from their values. A guess is only ever advice, never acted on."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import pairwise, takewhile

import numpy as np
import pandas as pd

from herding.experiment.column_settings import Given
from herding.experiment.crowd_file.header import AXES, column_of
from herding.experiment.crowd_file.table import RawTable, Reading
from herding.experiment.yaml_text import typed
from herding.machine.arrays import Floats

_ROWS = 1000  # that are looked at
_MOST = 3  # readings of one kind
_X = re.compile(r"(?<![A-Za-z])[xX](?![a-z])|(?<=[a-z])X(?![a-z])")  # as in head_x or headX


class Guesses:
    def __init__(self, table: RawTable, given: Given) -> None:
        self._table, self._given = table, given

    @staticmethod
    def advice(readings: list[Reading]) -> str:
        choices = (f"{typed(columns)} {condition}".strip() for condition, columns in readings)
        return f"Set crowd.columns to {', or to '.join(choices)}."

    def amended(self, condition: str, **changes: int | str | None) -> Reading:
        """The user's setting, with each role moved to a column's number or pattern, or to none."""
        if isinstance(self._given, tuple):
            roles = ["_" if column_of(name).role in changes else name for name in self._given]
            for role, at in changes.items():
                if isinstance(at, int):
                    roles[at] = role
            return Reading(condition, tuple(roles))
        named = {
            role: self._name(at) if isinstance(at, int) else at for role, at in changes.items()
        }
        return Reading(condition, {**(self._given or {}), **named})

    def starts_with_two_counters(self) -> bool:
        """And goes on with what may be positions, since small whole numbers would hardly be."""
        if len(numbers := self._numbers) < 4:
            return False
        first, second, rest = numbers[0], numbers[1], np.array([numbers[2], numbers[3]])
        counts = (_is_whole(first) or _is_whole(second)) and _counts(first) and _counts(second)
        if not counts or (len(first) > 1 and not np.ptp(rest, axis=1).any()):
            return False
        could_be = [each.min() >= 0 and len(set(each)) < len(each) for each in (first, second)]
        return not _is_whole(rest) or bool(any(could_be) and abs(rest).max() > 10)

    def lone_counter(self) -> int | None:
        """A column that counts or steps evenly, among others that do not."""
        columns = {at: each for at, each in self._numbers.items() if len(each) > 2 and np.ptp(each)}
        for counts in (_is_whole, _is_even):
            counters = [at for at, each in columns.items() if counts(each)]
            if 0 < len(counters) < len(columns):
                return counters[0]
        return None

    def lists(self) -> list[Reading]:
        """For a table without names."""
        width, readings = len(self._table.names), []
        for x, y in self._pairs([])[:1]:
            before = [at for at in range(width) if at not in (x, y)]
            before = [at for at in before if at not in self._numbers or _counts(self._numbers[at])]
            orders = [("frame", "id"), ("id", "frame")] if before[1:] else [("id",), ("frame",)]
            for order in [*orders, ()]:
                roles = {x: "x", y: "y"} | dict(zip(before, order, strict=False))
                readings.append(tuple(roles.get(at, "_") for at in range(width)))
        readings[2:2] = [("x", "y", "vx", "vy")] * (width == 4)
        if width >= 5 and width % 2:
            readings[2:2] = [("time", *("x", "y") * (width // 2))] * (width < 20)
        return [Reading("", each) for each in dict.fromkeys(readings)]

    def pose(self, part: str) -> dict[str, str | int | None]:
        each = "" if f"{part}:x" in self._table.names else "*:"
        return {axis: f"{each}{part}:{axis}" for axis in "xy"}

    def positions(self) -> list[Reading]:
        """For a table whose names give none."""
        names = self._table.names
        if isinstance(self._given, tuple) or not any(names):
            return self.lists()
        if parts := self._table.body_parts:
            return [self.amended(f"for the {part}", **self.pose(part)) for part in parts[:_MOST]]
        partners = {name: _X.sub(lambda x: chr(ord(x[0]) + 1), name, count=1) for name in names}
        pairs = [(x, y) for x, y in partners.items() if x != y and y in partners]
        if not pairs:
            roles = [at for at, name in enumerate(names) if column_of(name).role not in ("", *AXES)]
            return [
                self.amended("if those are the position", x=x, y=y)
                for x, y in self._pairs(roles)[:1]
            ]
        readings = [self.amended("if each row is a sheep", x=x, y=y) for x, y in pairs[: _MOST - 1]]
        if len(pairs) > 1:
            x, y = map(_pattern, zip(*pairs, strict=True))
            readings.append(self.amended("if each such pair is a sheep", x=x, y=y))
        return readings

    def one_of(self, columns: Mapping[str, list[int]]) -> list[Reading]:
        """For roles that have several columns."""
        several = {role: own for role, own in columns.items() if role != "id" and own[1:]}
        readings = [
            self.amended(f"for the {which}", **{role: own[k] for role, own in several.items()})
            for k, which in enumerate(("first", "second"))
        ]
        if {"x", "y"} <= set(several):
            roles = {at: role for role, own in columns.items() for at in own if role != "date"}
            listed = tuple(roles.get(at, "_") for at in range(len(self._table.names)))
            readings.append(Reading("if each pair is a sheep", listed))
        return readings

    def others(self, role: str, condition: str, used: Mapping[str, list[int]]) -> list[Reading]:
        """Each unused column that may have the role, since its values repeat or count."""
        cells, taken = self._table.cells, {at for own in used.values() for at in own}
        unused = [at for at in cells.columns[:50] if at not in taken and cells[at].nunique() > 1]
        repeating = [at for at in unused if 2 * cells[at].nunique() <= len(cells)]
        return [self.amended(condition, **{role: at}) for at in (repeating or unused)[:_MOST]]

    def _name(self, at: int) -> str | int:
        name = self._table.names[at]
        return name if name and self._name_counts[name] == 1 else at + 1

    @cached_property
    def _name_counts(self) -> Counter[str]:
        return Counter(self._table.names)

    @cached_property
    def _numbers(self) -> dict[int, Floats]:
        """Of each column that has mostly numbers."""
        columns = {}
        for at, cells in self._table.cells.iloc[:_ROWS, :_ROWS].items():
            texts = cells.astype(str).str.replace(",", ".").str.replace("−", "-")
            numbers = pd.to_numeric(texts, errors="coerce").to_numpy(float)
            if 2 * (usable := abs(numbers) < 1e100).sum() > len(numbers):
                columns[at] = np.where(usable, numbers, numbers[usable][0])
        return columns

    def _pairs(self, taken: list[int]) -> list[tuple[int, int]]:
        """Of neighbouring columns of numbers, those that count nothing first."""
        numbers = {at: each for at, each in self._numbers.items() if at not in taken}
        pairs = list(pairwise(numbers))
        if all(map(_counts, numbers.values())):
            return pairs[::-1]
        return sorted(pairs, key=lambda pair: sum(_counts(numbers[at]) for at in pair))


def _is_whole(numbers: Floats) -> bool:
    return bool((numbers == numbers.round()).all())


def _is_even(numbers: Floats) -> bool:
    steps = np.diff(np.unique(numbers))
    return len(steps) > 1 and bool(np.ptp(steps) < 0.05 * steps[0])


def _counts(numbers: Floats) -> bool:
    """As frames, times and ids do: in whole numbers, or in even steps that repeat."""
    distinct = len(np.unique(numbers))
    repeats = 2 * distinct <= len(numbers) and (distinct <= 2 or _is_even(numbers))
    return _is_whole(numbers) or repeats


def _pattern(names: tuple[str, ...]) -> str:
    """With * for the part in which they differ."""
    before = _common_start(names)
    return f"{before}*{_common_start(name[len(before) :][::-1] for name in names)[::-1]}"


def _common_start(names: Iterable[str]) -> str:
    shared = takewhile(lambda letters: len(set(letters)) == 1, zip(*names, strict=False))
    return "".join(letters[0] for letters in shared)

"""A table of any origin, before its columns have a meaning, and the ways in which it can fail."""

from typing import NamedTuple

import pandas as pd

from herding.experiment.column_settings import ColumnsSetting


class RawTable(NamedTuple):
    names: list[str]  # all "" if it has no header
    cells: pd.DataFrame  # by line and column number: texts, or whole columns of floats
    line: int | None = None  # the header's
    units: tuple[str, ...] = ()  # the row under the header, if it has one
    separator: str = ","
    body_parts: tuple[str, ...] = ()  # of a pose table, whose names are `individual:part:x`


class UnreadableTable(Exception):
    """Why a table cannot be read, with the cure."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        self.problem, self.line = problem, line


class Suggestion(NamedTuple):
    """A value of `crowd.columns`, and when it is the right one."""

    condition: str
    columns: ColumnsSetting


class AmbiguousTable(UnreadableTable):
    """The cure is one of these readings. They are tried before the user is told of them."""

    def __init__(
        self, problem: str, line: int | None, suggestions: list[Suggestion], cure: str = ""
    ) -> None:
        """`cure` is another one, which always works."""
        super().__init__(problem, line)
        self.suggestions, self.cure = suggestions, cure


def with_pose_names(levels: dict[str, list[str]], table: RawTable) -> RawTable:
    """With the names of a DeepLabCut table, whose first column counts the frames."""
    rows = [*(levels[name] for name in ("individuals", "bodyparts") if name in levels), table.names]
    names = ["frame", *[":".join(parts) for parts in zip(*rows, strict=False)][1:]]
    names += [""] * (len(table.names) - len(names))
    parts = (
        part for part, name in zip(levels["bodyparts"], table.names, strict=False) if name == "x"
    )
    return table._replace(names=names, body_parts=tuple(dict.fromkeys(parts)))

"""A table of any origin before its columns have roles, and the errors in reading one."""

from typing import NamedTuple

import pandas as pd

from herding.experiment.column_settings import ColumnsSetting


class RawTable(NamedTuple):
    """The names and cells of a table, before its columns have been given roles."""

    names: list[str]  # all "" if it has no header
    cells: pd.DataFrame  # by line and column number: texts, or whole columns of floats
    line: int | None = None  # the number of the header's line
    units: tuple[str, ...] = ()  # the row under the header, if it has one
    separator: str = ","
    body_parts: tuple[str, ...] = ()  # of a pose table, whose names are `individual:part:x`


class UnreadableTable(Exception):
    """The error for a table that cannot be read. `problem` says why, and what to do about it."""

    def __init__(self, problem: str, line: int | None = None) -> None:
        self.problem, self.line = problem, line


class Suggestion(NamedTuple):
    """A value for `crowd.columns`, with the `condition`, in words, under which it is right."""

    condition: str
    columns: ColumnsSetting


class AmbiguousTable(UnreadableTable):
    """The error or warning for a table that needs `crowd.columns` to say what it means.

    Each of its `suggestions` is tried on the table before the user is told of it.
    """

    def __init__(
        self, problem: str, line: int | None, suggestions: list[Suggestion], cure: str = ""
    ) -> None:
        """Store the suggestions and any `cure`, which is further advice that needs no trial."""
        super().__init__(problem, line)
        self.suggestions, self.cure = suggestions, cure


def with_pose_names(levels: dict[str, list[str]], table: RawTable) -> RawTable:
    """Return a DeepLabCut table with its header rows joined into names like `individual:part:x`.

    `levels` has the upper header rows, keyed by their first cells. The first column is named
    `frame`.
    """
    rows = [*(levels[name] for name in ("individuals", "bodyparts") if name in levels), table.names]
    names = ["frame", *[":".join(parts) for parts in zip(*rows, strict=False)][1:]]
    names += [""] * (len(table.names) - len(names))
    parts = (
        part for part, name in zip(levels["bodyparts"], table.names, strict=False) if name == "x"
    )
    return table._replace(names=names, body_parts=tuple(dict.fromkeys(parts)))

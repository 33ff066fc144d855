"""Opening a file or a data frame as a table, and reporting what is wrong with it."""

from collections.abc import Callable
from hashlib import sha256
from pathlib import Path
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import pandas as pd

from herding.experiment.column_settings import ColumnsSetting
from herding.experiment.crowd_file.advice import SheepCounter, message_with_advice
from herding.experiment.crowd_file.containers import (
    NPY_MAGIC,
    XLSX_MAGIC,
    dataframe_table,
    npy_table,
    sheets_in,
)
from herding.experiment.crowd_file.content import Content
from herding.experiment.crowd_file.layout import Layout
from herding.experiment.crowd_file.table import AmbiguousTable, RawTable, UnreadableTable
from herding.experiment.crowd_file.text_table import table_in
from herding.failure import HerdingError
from herding.machine.text import decoded, read_bytes

MAX_MEBIBYTES = 256


class Source(NamedTuple):
    """A table with what messages call it."""

    table: RawTable
    name: str
    unit: str  # what a place in it is called: "line" or "row"
    checksum: str = ""  # the SHA-256 of its file
    warnings: tuple[str, ...] = ()


class Reading(Protocol):
    """What has been taken from a table."""

    @property
    def size(self) -> int:
        """The number of sheep."""

    @property
    def warnings(self) -> list[str | AmbiguousTable]:
        """What may not be meant."""


Taken = TypeVar("Taken", bound=Reading)


def file_source(path: Path, columns: ColumnsSetting) -> Source:
    """Return the table in a .npy file, a workbook or a text, or raise `HerdingError`."""
    content, warnings = read_bytes(path, MAX_MEBIBYTES), []
    unit = "row" if content.startswith((NPY_MAGIC, XLSX_MAGIC)) else "line"
    try:
        if content.startswith(NPY_MAGIC):
            table = npy_table(content)
        elif content.startswith(XLSX_MAGIC):
            sheets = sheets_in(content, MAX_MEBIBYTES)
            tables = {name: text for name, text in sheets.items() if _has_a_table(text)}
            (first, text), *others = (tables or sheets).items()
            if others:
                warnings.append(f"of its sheets only {first!r} is read. Put the right one first.")
            table = table_in(text, columns)
        elif "\0" in (text := decoded(content)):
            raise UnreadableTable("it is not text. Save the table as CSV, .xlsx or .npy.")
        else:
            table = table_in(text, columns)
    except UnreadableTable as error:
        raise _located(error, str(path), unit) from None
    return Source(table, str(path), unit, sha256(content).hexdigest(), tuple(warnings))


def dataframe_source(frame: pd.DataFrame, name: str) -> Source:
    """Return a data frame as a table of that `name`, or raise `HerdingError`."""
    try:
        return Source(dataframe_table(frame), name, "row")
    except UnreadableTable as error:
        raise _located(error, name, "row") from None


def interpreted(
    source: Source, columns: ColumnsSetting, take: Callable[[Layout], Taken]
) -> tuple[Taken, list[str]]:
    """Return what `take` makes of a table under this `crowd.columns`, and the warnings as texts.

    Raise `HerdingError` if the table cannot be read. Where it could mean two things, the message
    has the values of `crowd.columns` that settle it.
    """
    content = Content(source.table.cells)

    def count(columns: ColumnsSetting) -> int:
        """Return the number of sheep under this `crowd.columns`, or raise if it is ambiguous."""
        taken = take(Layout(source.table, columns, content))
        # A warning with its own cure is about a lone track, which may be what the user means.
        for warning in taken.warnings:
            if isinstance(warning, AmbiguousTable) and not warning.cure:
                raise warning
        return taken.size

    try:
        with np.errstate(all="ignore"):
            try:
                taken = take(Layout(source.table, columns, content))
            except AmbiguousTable as error:
                raise UnreadableTable(message_with_advice(error, count), error.line) from None
            warnings = [*source.warnings, *(_as_text(each, count) for each in taken.warnings)]
    except UnreadableTable as error:
        raise _located(error, source.name, source.unit) from None
    return taken, [f"{source.name}: {warning}" for warning in dict.fromkeys(warnings)]


def _located(error: UnreadableTable, name: str, unit: str) -> HerdingError:
    """Return an error in a table as a message that names the table and the line or row."""
    place = f"{name}, {unit} {error.line}" if error.line else name
    return HerdingError(f"{place}: {error.problem}")


def _has_a_table(text: str) -> bool:
    """Return whether a table can be found in the text."""
    try:
        table_in(text, None)
    except UnreadableTable:
        return False
    return True


def _as_text(warning: str | AmbiguousTable, count: SheepCounter) -> str:
    """Return a warning as text, with any values of `crowd.columns` that would settle it."""
    if isinstance(warning, str):
        return warning
    try:
        return message_with_advice(warning, count)
    except UnreadableTable:  # every suggestion fails, so there is nothing to advise
        return warning.problem

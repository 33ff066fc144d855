"""This module writes a sweep's table, so that a spreadsheet takes its text for text."""

import re
from io import BytesIO
from pathlib import Path
from typing import Any

import pandas as pd

from herding.machine.disk import atomic_write

_MONTHS = "jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec"
# What a spreadsheet would take for a formula, a number, a date or a truth value.
_CONVERTED = re.compile(
    rf"\s*([-=+@].*|[(.$€£]*\d[\d.,:/\-+ e%)]*|true|false|[\d\-/. ]*({_MONTHS})[a-z]*[\-/. ]*\d+"
    rf"|\d+[\-/. ]*({_MONTHS})[a-z]*)|[\t\r].*",
    re.IGNORECASE | re.DOTALL,
)
# What pandas would take for a missing value.
_MISSING = re.compile(r"None|NULL|null|NaN|nan|NA|<NA>|#NA|N/A|n/a|#N/A( N/A)?|1\.#(IND|QNAN)")


def write_table(table: pd.DataFrame, path: Path) -> None:
    """Write the table as CSV or as a workbook, by the ending of `path`."""
    content = _workbook(table) if path.suffix.lower() == ".xlsx" else _csv(table)
    with atomic_write(path) as file:
        file.write(content)


def _csv(table: pd.DataFrame) -> bytes:
    """Return the table as CSV, with an apostrophe before text that a spreadsheet would convert."""

    def as_text(cell: Any) -> Any:
        if isinstance(cell, str) and (_CONVERTED.fullmatch(cell) or _MISSING.fullmatch(cell)):
            return f"'{cell}"
        return cell

    texts = table.select_dtypes(exclude="number").map(as_text)
    text = str(table.assign(**texts).to_csv(index=False, lineterminator="\n"))
    # Excel reads UTF-8 as such only after a byte order mark.
    return text.encode("ascii" if text.isascii() else "utf-8-sig")


def _workbook(table: pd.DataFrame) -> bytes:
    """Return the table as an Excel workbook, in which no cell is a formula."""
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    with pd.ExcelWriter(content := BytesIO(), engine="openpyxl") as writer:
        table.replace(ILLEGAL_CHARACTERS_RE, " ", regex=True).to_excel(
            writer, sheet_name="runs", index=False
        )
        for row in writer.sheets["runs"].iter_rows():
            for cell in row:
                if cell.data_type in ("f", "e"):  # as openpyxl takes =1+1 and #N/A to be
                    cell.data_type = "s"
    return content.getvalue()

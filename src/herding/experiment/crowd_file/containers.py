"""Reading tables that are not text: Excel workbooks, NumPy's files, arrays and data frames."""

import csv
import io
import warnings
from collections.abc import Iterator
from datetime import datetime
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd

from herding.experiment.crowd_file.table import RawTable, UnreadableTable, with_pose_names

XLSX_MAGIC, NPY_MAGIC = b"PK\x03\x04", b"\x93NUMPY"  # the first bytes of such files
_MAX_ROWS = 2**20  # Excel's own limit


def sheets_in(content: bytes, max_mebibytes: int) -> dict[str, str]:
    """Return each visible sheet that has a digit as CSV text, a line for each row, by its title.

    Raise `UnreadableTable` if the workbook is damaged, or unpacks to over `max_mebibytes`.
    """
    from openpyxl import load_workbook  # slow to import

    bytes_left = max_mebibytes * 2**20
    too_large = UnreadableTable(
        f"unpacked it is over {max_mebibytes} MiB, the limit. Save only the frames that you need."
    )
    sheets = {}
    try:
        # zipfile gives no more of a member than its stated size.
        if sum(member.file_size for member in ZipFile(io.BytesIO(content)).infolist()) > bytes_left:
            raise too_large
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles it does not know
            for sheet in load_workbook(io.BytesIO(content), True, data_only=True).worksheets:
                text = io.StringIO()
                for cells in _rows_of(sheet):
                    # A few bytes can stand for a long text many times, or for a row of gaps.
                    if (bytes_left := bytes_left - sum(map(len, cells)) - len(cells)) < 0:
                        raise too_large
                    csv.writer(text, lineterminator="\n").writerow(cells)
                if sheet.sheet_state == "visible" and any(map(str.isdigit, text.getvalue())):
                    sheets[sheet.title] = text.getvalue()
    except UnreadableTable:
        raise
    except Exception:  # damage shows in many ways, and has one cure
        raise UnreadableTable("it is not text, nor a sound .xlsx. Save the table as CSV.") from None
    return sheets or {"": ""}


def _rows_of(sheet: Any) -> Iterator[list[str]]:
    """Yield the cells of each row of a worksheet as texts, up to Excel's limit of rows."""
    sheet.reset_dimensions()  # some programs state a sheet's dimensions wrongly
    for _, row in zip(range(_MAX_ROWS), sheet.iter_rows(values_only=True), strict=False):
        yield [*map(_as_text, row)]


def _as_text(cell: Any) -> str:
    """Return the value of a worksheet's cell as one line of text, or "" if it is empty."""
    # Excel counts days from 1899-12-31, so a duration of over 24 hours can come as a date in 1900.
    if isinstance(cell, datetime) and cell < datetime(1900, 3, 1):
        cell -= datetime(1899, 12, 31)
    return "" if cell is None else " ".join(str(cell).split())


def npy_table(content: bytes) -> RawTable:
    """Return the table in a .npy file, or raise `UnreadableTable`.

    The file may hold records with named fields, or numbers in the shape (rows, columns) or (frames,
    sheep, 2 or 4).
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers from Python 2
            array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception:
        raise UnreadableTable(
            "it is damaged, or holds Python objects, which are never unpickled. "
            "Save the positions with numpy.save, as plain numbers."
        ) from None
    kinds = [array.dtype[name] for name in array.dtype.names or ()]
    if array.ndim == 1 and kinds and all(k.kind in "fiubSUM" and k.itemsize for k in kinds):
        return dataframe_table(
            pd.DataFrame({name: _floats_or_texts(array[name]) for name in array.dtype.names})
        )
    if array.dtype.kind in "fiu" and array.size:
        if array.ndim == 2:
            return RawTable([""] * array.shape[1], _numbered(pd.DataFrame(_floats_or_texts(array))))
        if array.ndim == 3 and array.shape[2] in (2, 4):
            axes = ("x", "y", "vx", "vy")[: array.shape[2]]
            names = [f"{axis}{k + 1}" for k in range(array.shape[1]) for axis in axes]
            cells = np.column_stack(
                [np.arange(len(array)), _floats_or_texts(array).reshape(len(array), -1)]
            )
            return RawTable(["frame", *names], _numbered(pd.DataFrame(cells)))
    raise UnreadableTable(
        f"it holds {array.dtype.name} in the shape {array.shape}. Save numbers in the shape "
        "(sheep, 2), (sheep, 4) or (frames, sheep, 2)."
    )


def _floats_or_texts(values: np.ndarray[Any, Any]) -> np.ndarray[Any, Any]:
    """Return an array as floats if it holds integers or floats, or else as strings."""
    if values.dtype.kind == "S":
        return np.char.decode(values, "latin-1")
    with np.errstate(all="ignore"):
        return values.astype(float if values.dtype.kind in "fiu" else str)


def dataframe_table(frame: pd.DataFrame) -> RawTable:
    """Return a data frame as a table. Its index becomes a column if it is named or holds times."""
    if frame.empty:
        raise UnreadableTable("it has no rows. Give a row for each sheep.")
    if "bodyparts" in (labels := frame.columns).names:
        levels = {name: ["", *map(str, labels.get_level_values(name))] for name in labels.names}
        cells = _numbered(frame.reset_index(allow_duplicates=True))
        return with_pose_names(levels, RawTable(levels[labels.names[-1]], cells))
    if isinstance(frame.index, pd.DatetimeIndex | pd.TimedeltaIndex) and not frame.index.name:
        frame = frame.rename_axis("timestamp")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = ["" if isinstance(labels, pd.RangeIndex) else str(name) for name in frame.columns]
    return RawTable(names, _numbered(frame))


def _numbered(frame: pd.DataFrame) -> pd.DataFrame:
    """Return a data frame with rows numbered from 1 and columns from 0, each of floats or texts."""
    frame = frame.set_axis(range(1, len(frame) + 1))
    if all(kind == np.float64 for kind in frame.dtypes):
        return frame.set_axis(range(frame.shape[1]), axis="columns")
    return pd.DataFrame(
        {
            at: column.astype(float)
            if column.dtype.kind in "fiu"
            else column.astype(str).astype(object).where(column.notna(), "")
            for at, (_, column) in enumerate(frame.items())
        }
    )

"""The table in each kind of source: a text, a workbook, a .npy or netCDF file, or a DataFrame."""

import csv
import gzip
import io
import warnings
import zlib
from contextlib import suppress
from datetime import datetime
from hashlib import sha256
from itertools import islice, product
from pathlib import Path
from typing import Any
from zipfile import ZipFile

import numpy as np
import pandas as pd

from herding.settings.groups import ColumnsSetting, roles_in
from herding.tracks.columns import names_a_position
from herding.tracks.table import Table, Unreadable, tidy_column
from herding.tracks.text import table_in
from herding.utils.files import NETCDF_SIGNATURES, decoded, foreign_format, read_bytes

MAX_MEBIBYTES = 256
_EXCEL_ROWS = 2**20
_CURE = "Convert it to CSV, with a row for each animal at each time."


def file_table(name: str, columns: ColumnsSetting) -> tuple[Table, str]:
    """Return the table in a file, and the file's SHA-256."""
    content = read_bytes(Path(name), MAX_MEBIBYTES)
    return _table_of(content, name, columns), sha256(content).hexdigest()


def _table_of(content: bytes, name: str, columns: ColumnsSetting) -> Table:
    if content.startswith(b"\x1f\x8b"):
        try:
            content = gzip.open(io.BytesIO(content)).read(MAX_MEBIBYTES * 2**20 + 1)  # noqa: SIM115
        except (OSError, EOFError, zlib.error):
            raise Unreadable("it is a damaged .gz file. Copy it again.") from None
        _check_size(len(content))
    if kind := foreign_format(content, name.removesuffix(".gz")):
        raise Unreadable(f"it is {kind}, which is not read. {_CURE}")
    wanted = [name for name in roles_in(columns).values() if isinstance(name, str)]
    if content.startswith(b"\x93NUMPY"):
        return _npy_table(content, has_roles=isinstance(columns, tuple))
    if content.startswith(b"PK\x03\x04"):
        return _workbook_table(content, wanted)
    if content.startswith(NETCDF_SIGNATURES):
        import xarray as xr  # slow to import

        try:
            return movement_table(xr.open_dataset(io.BytesIO(content)))
        except (OSError, ValueError, LookupError, TypeError):
            raise Unreadable(f"it is netCDF, but no sound file of `movement`. {_CURE}") from None
    if "\0" in (text := decoded(content)):
        raise Unreadable(f"it is not text. {_CURE}")
    return table_in(text, wanted)


def dataframe_table(frame: pd.DataFrame) -> Table:
    """Return a DataFrame as a table. Its index becomes a column if it is named or holds times."""
    if frame.empty:
        raise Unreadable("it has no rows. Give a row for each sheep.")
    if "bodyparts" in frame.columns.names:  # DeepLabCut's
        return table_in(frame.to_csv())
    has_names = not isinstance(frame.columns, pd.RangeIndex)
    if frame.index.dtype.kind in "mM" and not frame.index.name:
        frame = frame.rename_axis("timestamp")
    if any(frame.index.names):
        frame = frame.reset_index(allow_duplicates=True)
    names = [str(name) if has_names else "" for name in frame.columns]
    frame = frame.set_axis(range(1, len(frame) + 1))
    cells = {at: tidy_column(column) for at, (_, column) in enumerate(frame.items())}
    return Table(names, pd.DataFrame(cells))


def movement_table(dataset: Any) -> Table:
    """Return an xarray Dataset of the package `movement`, with names like `individual:part:x`."""
    if "position" not in getattr(dataset, "data_vars", ()):
        raise Unreadable(f"it is no table, no run and no dataset of `movement`. {_CURE}")
    position = dataset["position"]
    _check_size(position.nbytes)
    animals, *parts = sorted(set(position.dims) - {"time", "space"})  # individuals, keypoints
    position = position.transpose("time", animals, *parts, "space")
    labels = [position[each].values for each in position.dims[1:]]
    if not parts:  # boxes have only their centres
        labels.insert(1, ["centre"])
    clock = "frame" if dataset.attrs.get("time_unit") == "frames" else "time"
    frame = pd.DataFrame(
        position.values.reshape(len(position), -1),
        index=pd.Index(position["time"].values, name=clock),
        columns=[":".join(map(str, each)) for each in product(*labels)],
    )
    return dataframe_table(frame)


def _npy_table(content: bytes, has_roles: bool) -> Table:
    """Return the table in a .npy file. `has_roles` says that `crowd.columns` lists its columns."""
    try:
        with warnings.catch_warnings(action="ignore"):  # about headers from Python 2
            array = np.load(io.BytesIO(content), allow_pickle=False)
    except Exception:  # damage shows in many ways, and has one cure
        raise Unreadable(
            "it is damaged, or holds Python objects, which are never unpickled. Save the "
            "positions with numpy.save, as plain numbers."
        ) from None
    if (
        array.ndim == 1
        and array.dtype.names
        and not any(array[name].ndim > 1 for name in array.dtype.names)
    ):
        records = pd.DataFrame(array.tolist(), columns=array.dtype.names)
        return dataframe_table(
            records.map(lambda cell: cell.decode("latin-1") if isinstance(cell, bytes) else cell)
        )
    is_stack = array.ndim == 3 and array.shape[2] in (2, 4)
    if array.dtype.kind not in "fiu" or not array.size or not (array.ndim == 2 or is_stack):
        raise Unreadable(
            f"it holds {array.dtype.name} in the shape {array.shape}. Save numbers in the shape "
            "(sheep, 2), (sheep, 4) or (frames, sheep, 2)."
        )
    frame = pd.DataFrame(array.astype(float).reshape(len(array), -1))
    if is_stack and not has_roles:
        _, sheep, size = array.shape
        axes = ["x", "y", "vx", "vy"][:size]
        if sheep == 2:
            raise Unreadable(
                f"its shape {array.shape} may be frames, sheep and axes, or frames, axes and "
                f"sheep. Set crowd.columns to [{', '.join(axes * 2)}] for the first, or to "
                f"[{', '.join('x' * size + 'y' * size)}] for the second."
            )
        frame.columns = [f"{axis}{k + 1}" for k in range(sheep) for axis in axes]
        frame.index.name = "frame"
    return dataframe_table(frame)


def _workbook_table(content: bytes, wanted: list[str]) -> Table:
    """Return the one table in a workbook, or EthoVision's sheet for each animal as one."""
    sheets, tables = _sheets(content), {}
    for title, text in sheets.items():
        with suppress(Unreadable):  # it may have only notes
            tables[title] = table_in(text, wanted)
    if not tables:  # then the first sheet's error says why
        return table_in(next(iter(sheets.values()), ""), wanted)
    with_positions = {title: each for title, each in tables.items() if names_a_position(each.names)}
    tables = with_positions or tables
    first, *others = tables.values()
    if not others:
        return first
    if not (
        "Trial time" in first.names
        and len(tables) == len(sheets)
        and all(each.names == first.names for each in others)
    ):
        raise Unreadable(
            f"its sheets {', '.join(map(repr, tables))} each have a table. Hide all but one, or "
            "join them in one sheet with a column id."
        )
    cells = pd.concat([table.cells.assign(id=title) for title, table in tables.items()])
    columns = {at: tidy_column(column) for at, (_, column) in enumerate(cells.items())}
    return first._replace(names=[*first.names, "id"], cells=pd.DataFrame(columns))


def _sheets(content: bytes) -> dict[str, str]:
    """Return by its title each visible sheet that has a digit, as CSV text."""
    from openpyxl import load_workbook  # slow to import

    sheets, size = {}, 0
    try:
        # zipfile gives no more of a member than its stated size.
        _check_size(sum(member.file_size for member in ZipFile(io.BytesIO(content)).infolist()))
        with warnings.catch_warnings(action="ignore"):  # openpyxl warns of styles it does not know
            for sheet in load_workbook(io.BytesIO(content), read_only=True, data_only=True):
                sheet.reset_dimensions()  # some programs state them wrongly
                text = io.StringIO()
                for row in islice(sheet.iter_rows(values_only=True), _EXCEL_ROWS):
                    # A few bytes can stand for a long text many times, or for a row of gaps.
                    size += csv.writer(text, lineterminator="\n").writerow(map(_as_text, row))
                    _check_size(size)
                if sheet.sheet_state == "visible" and any(map(str.isdigit, text.getvalue())):
                    sheets[sheet.title] = text.getvalue()
    except Unreadable:
        raise
    except Exception:  # damage shows in many ways, and has one cure
        raise Unreadable(f"it is not text, nor a sound .xlsx. {_CURE}") from None
    return sheets


def _as_text(cell: Any) -> str:
    """Return the value of a worksheet's cell as one line of text."""
    # Excel counts days from 1899-12-31, so a duration of over 24 hours can come as a date in 1900.
    if isinstance(cell, datetime) and cell < datetime(1900, 3, 1):
        cell -= datetime(1899, 12, 31)
    return "" if cell is None else " ".join(str(cell).split())


def _check_size(unpacked: int) -> None:
    if unpacked > MAX_MEBIBYTES * 2**20:
        raise Unreadable(
            f"unpacked it is over {MAX_MEBIBYTES} MiB, the limit. Save only the frames you need."
        )

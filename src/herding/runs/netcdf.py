"""This module writes a run as netCDF, and reads a netCDF file into an xarray dataset."""

from __future__ import annotations

from io import BytesIO
from typing import TYPE_CHECKING, Any, BinaryIO

import h5netcdf
import h5py
import numpy as np

from herding.runs.variables import RunArrays

if TYPE_CHECKING:
    import xarray as xr

# With these attributes netCDF keeps its dimensions in HDF5, and they are no part of the data.
_BOOKKEEPING = {"CLASS", "NAME", "DIMENSION_LIST", "REFERENCE_LIST", "_NCProperties"}
_BOOKKEEPING |= {"_Netcdf4Coordinates", "_Netcdf4Dimid"}
# The attribute NAME starts with this text in a dimension that has no coordinates.
_NO_VARIABLE = b"This is a netCDF dimension but not a netCDF variable."


def as_netcdf(run: RunArrays) -> memoryview:
    """Return the content of a netCDF-4 file that holds a run."""
    with h5netcdf.File(content := BytesIO(), "w") as root:
        root.attrs.update(run.attrs)
        root.dimensions = {
            dimension: size
            for name, (dimensions, _, _) in run.variables.items()
            for dimension, size in zip(dimensions, run[name].shape, strict=True)
        }
        for name, (dimensions, _, attributes) in run.variables.items():
            values = run[name]
            if values.dtype.kind == "U":
                values = values.astype(h5py.string_dtype())
            root.create_variable(name, dimensions, data=values).attrs.update(attributes)
    return content.getbuffer()


def read_any(file: BinaryIO) -> xr.Dataset:
    """Return the dataset in a netCDF-4 file that any program has written."""
    import xarray as xr

    with h5py.File(file) as root:
        list(root.attrs.items())  # if h5netcdf fails at these, it prints a traceback too
    return xr.load_dataset(file, engine="h5netcdf", phony_dims="sort")


def read_own(file: BinaryIO) -> xr.Dataset:
    """Return the same dataset as `read_any`, but faster, for a file just as `write_run` wrote it.

    h5netcdf opens each variable a dozen times, which for a small run takes longer than the run.
    """
    import xarray as xr

    with h5py.File(file) as root:
        variables = {
            name: (_dimensions(name, stored), _values(stored), _attributes(stored))
            for name, stored in root.items()
            if not stored.attrs.get("NAME", b"").startswith(_NO_VARIABLE)
        }
        return xr.decode_cf(xr.Dataset(variables, attrs=_attributes(root))).load()


def _dimensions(name: str, stored: h5py.Dataset) -> list[str]:
    return [name] if stored.is_scale else [axis[0].name.removeprefix("/") for axis in stored.dims]


def _values(stored: h5py.Dataset) -> Any:
    is_text = h5py.check_string_dtype(stored.dtype)
    return stored.asstr()[...].astype(str) if is_text else stored[...]


def _attributes(stored: h5py.HLObject) -> dict[str, Any]:
    """Return an HDF5 object's attributes but netCDF's own, with arrays of one as plain numbers."""
    given = {name: stored.attrs[name] for name in stored.attrs if name not in _BOOKKEEPING}
    return {name: each[0] if np.shape(each) == (1,) else each for name, each in given.items()}

"""Writing and reading run files, which are netCDF, and either whole or absent.

A file's checksum is a line after its end, where netCDF readers do not look. HDF5's own checksums
leave out texts and indices, so a damaged setting or array could be read as if it were right.
"""

from __future__ import annotations

import os
import zlib
from collections.abc import Iterable, Mapping
from functools import lru_cache
from io import BytesIO
from numbers import Integral
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeAlias

import h5netcdf
import h5py

from herding.errors import HerdingError, errors_in
from herding.runs import FORMAT_VERSION, VARIABLES, RunArrays, is_whole, running_cost
from herding.settings.base import merged
from herding.settings.experiment import Experiment, as_stored
from herding.settings.files import parse_yaml
from herding.utils.files import HDF5_SIGNATURE, PathLike, atomic_write, is_run_file

if TYPE_CHECKING:
    import xarray as xr

    from herding.runs import AnyRun

Run: TypeAlias = "xr.Dataset | PathLike"  # a result, or its file
Runs = Mapping[str, Mapping[str, "xr.Dataset"]]  # by scenario, then by level


_MARK = b"\nherding crc32 "
_CHUNK = 2**24
_TIMES = {"time", "slice", "frame"}


def write_run(run: RunArrays, path: Path) -> None:
    """Write a run to `path` atomically, as netCDF followed by a checksum."""
    # HDF5 reports a full disk badly, so it writes to memory and Python writes the disk.
    content = _as_netcdf(run)
    with atomic_write(path) as file:
        file.write(content)
        file.write(_checksum_line(zlib.crc32(content)))


def read_run(path: PathLike) -> xr.Dataset:
    """Read a run file, and check that it is whole.

    Parameters
    ----------
    path : str or Path

    Returns
    -------
    xarray.Dataset
        The same as `herding.run` returns (docs/run-file.md).

    Raises
    ------
    HerdingError
        If the file is unreadable, not a run file, damaged, or of a later release.

    Examples
    --------
    >>> read_run("run.nc")["cost"].plot()
    """
    import xarray as xr

    no_run = HerdingError(f"{path} is not a run file. Name one that `herding run` wrote.")
    damaged = HerdingError(f"{path} is damaged. Copy it again, or repeat its run.")
    try:
        with Path(path).open("rb") as file:
            if not HDF5_SIGNATURE.startswith(file.read(len(HDF5_SIGNATURE))):
                raise no_run
            if not _matches_checksum(file):
                raise damaged
    except OSError as error:
        raise HerdingError(f"Cannot read {path}: {error.strerror}. Check the path.") from None
    try:
        # Given a path, HDF5 would keep a damaged file open, and take the next file there for it.
        with Path(path).open("rb") as file:
            with h5py.File(file) as root:
                list(root.attrs.items())  # if h5netcdf fails at these, it prints a traceback too
            run = xr.load_dataset(file, engine="h5netcdf", phony_dims="sort")
    except MemoryError:
        raise HerdingError(f"{path} does not fit in memory. Open it with xarray.") from None
    except Exception:  # damage shows in many ways, and has one cure
        raise damaged from None
    version = run.attrs.get("format_version")
    if not isinstance(version, Integral):
        raise no_run
    if int(version) > FORMAT_VERSION:
        raise HerdingError(f"{path} has the newer format {version}. Upgrade meanfield-herding.")
    if not is_whole(run):
        raise damaged
    with errors_in(f"{path} is damaged, or needs a newer meanfield-herding"):
        return completed(run)


def completed(run: xr.Dataset) -> xr.Dataset:
    """Return a run with what the files of release 0.1.0 lack: J(t), V̄, round times and names."""
    experiment = experiment_of(run)
    if "cost" in run:
        return run
    time = experiment.time
    run = run.assign(cost=("time", running_cost(run, time.horizon)))
    run = run.assign_coords(
        {name: time.rounded(run[name].values) for name in _TIMES & {*run.coords}}
    )
    desired = experiment.cost.variance_ratio * float(run["variance"][0])
    run.attrs = {"desired_variance": desired} | run.attrs
    for name in VARIABLES.keys() & run.variables.keys():
        run[name].attrs = {"long_name": VARIABLES[name][1]} | run[name].attrs
    return run


def is_a_run(source: object) -> bool:
    """Return whether `source` is meant as a run: a dataset, or a file that looks like one."""
    if isinstance(source, str | os.PathLike):
        return is_run_file(Path(source))
    import xarray as xr

    return isinstance(source, xr.Dataset) and "position" not in source  # which `movement` has


def as_dataset(run: Run) -> xr.Dataset:
    """Return the dataset of a result or a run file, or raise `HerdingError` if it is neither."""
    import xarray as xr

    if isinstance(run, str | os.PathLike):
        return read_run(run)
    if not (isinstance(run, xr.Dataset) and is_whole(run)):
        raise HerdingError("Give a whole result of herding.run, or the path of a run file.")
    if not run.sizes["slice"]:
        raise HerdingError("This result has no step yet. Take one with Simulation.step.")
    return completed(run)


def read_runs(paths: Iterable[str]) -> Runs:
    """Return the runs by scenario and then by level, from files named <scenario>/<level>.nc."""
    runs: dict[str, dict[str, xr.Dataset]] = {}
    for path in map(Path, paths):
        runs.setdefault(path.parent.name, {})[path.stem] = read_run(path)
    return runs


def experiment_of(run: AnyRun) -> Experiment:
    """Return the experiment that is stored in a run's attributes."""
    return _experiment_in(run.attrs["experiment"])


@lru_cache(maxsize=64)
def _experiment_in(text: str) -> Experiment:
    source = "Its experiment"
    settings = parse_yaml(text, source)
    # What a run did if its file does not name these keys, whatever their defaults are.
    solver = {"summation": "direct", "substeps": 1, "resolution": "ignore"}
    return as_stored(merged({"solver": solver}, settings), source)


def _as_netcdf(run: RunArrays) -> memoryview:
    """Return the content of a netCDF-4 file that holds a run."""
    content = BytesIO()
    with h5netcdf.File(content, "w") as root:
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


def _matches_checksum(file: BinaryIO) -> bool:
    """Return whether a file matches its checksum, or another program has saved it with none."""
    length = max(file.seek(0, os.SEEK_END) - len(_checksum_line(0)), 0)
    file.seek(length)
    stored = file.read()
    if not stored.startswith(_MARK):
        return True
    file.seek(0)
    checksum = 0
    for start in range(0, length, _CHUNK):
        checksum = zlib.crc32(file.read(min(_CHUNK, length - start)), checksum)
    return stored == _checksum_line(checksum)


def _checksum_line(checksum: int) -> bytes:
    return b"%s%08x\n" % (_MARK, checksum)

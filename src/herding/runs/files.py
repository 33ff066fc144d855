"""Run files on disk: netCDF, and either whole or absent."""

import os
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

import xarray as xr

from herding.failure import HerdingError
from herding.model.experiment import Experiment
from herding.model.settings import checked
from herding.model.yaml_text import parse_yaml
from herding.runs.recording import FORMAT_VERSION

Runs = Mapping[str, Mapping[str, xr.Dataset]]  # by scenario, then by level


def check_writable(path: Path) -> None:
    """Find out before a long run that its result could not be written. Makes the folder."""
    try:
        if path.exists() and not path.is_file():
            raise HerdingError(
                f"Cannot write {path}: it is not a plain file. Name one, like run.nc."
            )
        path.parent.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path.parent).close()
    except OSError as error:
        raise _cannot_write(path, error) from None


def write_run(run: xr.Dataset, path: Path) -> None:
    # HDF5 reports a full disk badly, so it writes to memory and Python writes the disk.
    content = run.to_netcdf(engine="h5netcdf")
    partial = path.with_name(f".{path.name[:40]}.{os.getpid()}.partial")
    try:
        with partial.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise _cannot_write(path, error) from None
    finally:
        partial.unlink(missing_ok=True)


def read_run(path: Path) -> xr.Dataset:
    try:
        run = xr.load_dataset(path, engine="h5netcdf")
        version = run.attrs["format_version"]
    except (OSError, KeyError, ValueError, RuntimeError):
        raise HerdingError(f"{path} is missing, damaged or no run file. Make it again.") from None
    if version > FORMAT_VERSION:
        raise HerdingError(f"{path} has the newer format {version}. Upgrade meanfield-herding.")
    return run


def read_runs(paths: Iterable[str]) -> Runs:
    """Files named <scenario>/<level>.nc."""
    runs: dict[str, dict[str, xr.Dataset]] = {}
    for path in map(Path, paths):
        runs.setdefault(path.parent.name, {})[path.stem] = read_run(path)
    return runs


def experiment_of(run: xr.Dataset) -> Experiment:
    source = "The run's experiment"
    settings = parse_yaml(run.attrs["experiment"], source)
    # A file that names no summation was summed directly, whatever the default is.
    settings["solver"] = {"summation": "direct"} | settings.get("solver", {})
    return checked(Experiment, settings, source)


def _cannot_write(path: Path, error: OSError) -> HerdingError:
    return HerdingError(f"Cannot write {path}: {error.strerror}. Choose another place.")

"""The job server loads these libraries and kernels before it forks, so that no job has to."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial, wraps
from importlib import import_module
from io import BytesIO
from typing import Any


def preload_for(name: str, arguments: dict[str, Any]) -> None:
    """Load what the job MODULE.FUNCTION needs with these arguments.

    That is its module, and whatever a function `preload` in it loads when given the arguments.
    """
    if not name.startswith("herding.scheduling."):  # a batch writes no run file
        _load_run_files()
    with suppress(Exception):  # the job then meets the same failure, and reports it
        import_module(name.rpartition(".")[0]).preload(**arguments)
    if "herding.plots.style" in sys.modules:
        _load_plots()


def _once(load: Callable[[], Any]) -> Callable[[], None]:
    """Wrap `load` so that it is tried only once, and never raises.

    If a load fails, the job then meets the same failure, and reports it.
    """

    @cache
    @wraps(load)
    def attempt() -> None:
        with suppress(Exception):
            load()

    return attempt


@_once
def _load_run_files() -> None:
    """Load xarray's netCDF backend, which xarray imports only when it first writes a file."""
    import xarray as xr

    import_module("herding.runs.files")
    xr.Dataset({"a": ("x", [0.0])}, {"x": [0.0]}).to_netcdf(engine="h5netcdf")


@_once
def _load_plots() -> None:
    """Draw a tiny figure, so that Matplotlib loads its backends, fonts and parser of formulas."""
    from herding.plots.style import panels, styled

    with styled():
        figure, (axes,) = panels(1, 1, 1)
        axes.set(xticks=[], yticks=[], title="a $x_1$")
        for kind in ("pdf", "png"):
            figure.savefig(BytesIO(), format=kind, dpi=10)


def first_loads(modules: list[str]) -> list[Callable[[], Any]]:
    """Return what is worth loading before any job has asked: the `modules`, if there are any."""
    return [_once(partial(import_module, each)) for each in modules] or [
        _load_run_files,
        _load_plots,
    ]

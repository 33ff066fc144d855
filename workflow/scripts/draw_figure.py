from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

import xarray as xr
from job import logged

from herding.plots.style import save
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    runs: dict[str, dict[str, xr.Dataset]] = {}
    for path in map(Path, snakemake.input.runs):
        runs.setdefault(path.parent.name, {})[path.stem] = read_run(path)
    plot = import_module(f"herding.plots.{snakemake.rule}")
    save(lambda: plot.draw(runs, **snakemake.params.options), map(Path, snakemake.output))

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

from herding.plots.style import save
from herding.runs.files import read_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    runs = read_runs(snakemake.input.runs)
    plot = import_module(f"herding.plots.{snakemake.rule}")
    save(lambda: plot.draw(runs, **snakemake.params.options), map(Path, snakemake.output))

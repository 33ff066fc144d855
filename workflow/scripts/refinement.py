from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.refinement import refinement, refinement_table
from herding.plots.refinement import draw
from herding.plots.style import save
from herding.runs.files import read_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    runs = read_runs(snakemake.input.runs)
    data = pd.concat(refinement(scenario, grids) for scenario, grids in runs.items())
    refinement_table(data).write(snakemake.output.table)
    save(lambda: draw(data), map(Path, snakemake.output.figure))

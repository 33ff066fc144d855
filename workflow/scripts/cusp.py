from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.outcomes import cusp_errors, cusp_table
from herding.plots.cusp import draw
from herding.plots.style import save
from herding.runs.files import read_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    params = snakemake.params
    runs = {name: read_runs(paths)[params.scenario] for name, paths in params.runs.items()}
    data = pd.DataFrame(
        {"variation": name, "level": level, **cusp_errors(run, levels[params.reference])}
        for name, levels in runs.items()
        for level, run in levels.items()
        if level != params.reference
    )
    cusp_table(data, params.scenario, params.reference).write(snakemake.output.table)
    save(lambda: draw(runs, params.reference, params.levels), map(Path, snakemake.output.figure))

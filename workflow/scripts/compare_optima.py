from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.foresight import limit_errors, limit_table
from herding.plots.foresight import draw_limit
from herding.plots.style import save
from herding.runs.files import read_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    reference = snakemake.params.reference
    instantaneous, optimal = map(
        read_runs, (snakemake.input.instantaneous, snakemake.input.optimal)
    )
    data = pd.concat(
        limit_errors(name, instantaneous[name], optimal[name], reference) for name in optimal
    )
    limit_table(data, reference).write(snakemake.output.table)
    save(lambda: draw_limit(data, reference), map(Path, snakemake.output.figure))

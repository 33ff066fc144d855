from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.companion import companion_distances, companion_table
from herding.runs.files import read_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    reference = snakemake.params.reference
    rows = [
        {"scenario": scenario, "level": level, **companion_distances(run, levels[reference])}
        for scenario, levels in read_runs(snakemake.input.runs).items()
        for level, run in levels.items()
        if level != reference
    ]
    companion_table(pd.DataFrame(rows), reference).write(snakemake.output)

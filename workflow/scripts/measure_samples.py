from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.convergence import sample_errors
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    reference, rows = read_run(snakemake.input.reference), []
    for series in ("random", "sobol", "grid"):
        for path in map(Path, snakemake.input[series]):
            run = read_run(path)
            names = {"scenario": snakemake.wildcards.scenario, "series": series, "level": path.stem}
            rows.append(names | {"seconds": run.attrs["seconds"], **sample_errors(run, reference)})
    pd.DataFrame(rows).to_csv(snakemake.output.errors, index=False)

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.outcomes import outcome, outcomes_table
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    rows = [
        {"scenario": path.parent.name, "level": path.stem, **outcome(read_run(path))}
        for path in map(Path, snakemake.input.runs)
    ]
    outcomes_table(pd.DataFrame(rows)).write(snakemake.output)

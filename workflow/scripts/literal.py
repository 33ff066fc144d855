from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.outcomes import literal_outcome, literal_table
from herding.plots.literal import draw
from herding.plots.style import save
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    data = pd.DataFrame(
        {"scenario": path.parent.name, "level": path.stem, **literal_outcome(read_run(path))}
        for path in map(Path, snakemake.input.runs)
    )
    literal_table(data).write(snakemake.output.table)
    save(lambda: draw(data, snakemake.params.levels), map(Path, snakemake.output.figure))

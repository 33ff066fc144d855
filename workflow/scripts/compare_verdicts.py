from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.claims.verdicts import side_by_side, survival_table
from herding.plots.sensitivity import draw
from herding.plots.style import save
from herding.study.sections import BASE

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    paths = map(Path, snakemake.input.verdicts)
    data = side_by_side({path.stem: pd.read_csv(path) for path in paths})
    survival_table(data, BASE).write(snakemake.output.table)
    save(lambda: draw(data), map(Path, snakemake.output.figure))

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
import xarray as xr
from job import logged

from herding.analysis.foresight import against_instantaneous, foresight_table
from herding.plots.foresight import draw_costs, draw_dogs
from herding.plots.style import save
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    runs: dict[str, list[xr.Dataset]] = {}
    for path in map(Path, snakemake.input.runs):
        runs.setdefault(path.parent.name, []).append(read_run(path))
    data = pd.DataFrame(
        {"scenario": name, **against_instantaneous(run, own[0]), "seconds": run.attrs["seconds"]}
        for name, own in runs.items()
        for run in own
    )
    foresight_table(data, snakemake.params.level).write(snakemake.output.table)
    save(lambda: draw_costs(data), map(Path, snakemake.output.costs))
    shown = {name: own[:1] + own[1:][-3:] for name, own in runs.items()}
    save(lambda: draw_dogs(shown), map(Path, snakemake.output.paths))

from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.replay import excess_percent, mean_excess, replay_table
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    samples = pd.DataFrame(
        {
            "scenario": own.parent.name,
            "level": own.stem,
            "excess_percent": excess_percent(read_run(replayed), read_run(own)),
        }
        for replayed, own in zip(
            snakemake.input.replayed, map(Path, snakemake.input.own), strict=True
        )
    )
    replay_table(mean_excess(samples), snakemake.params.control).write(snakemake.output.table)

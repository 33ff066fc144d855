import json
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

import herding
from herding.runs.files import write_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    experiment = herding.Experiment(**json.loads(snakemake.params.experiment))
    write_run(herding.run(experiment, threads=snakemake.threads), Path(snakemake.output.run))

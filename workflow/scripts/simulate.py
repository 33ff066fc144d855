import json
from typing import TYPE_CHECKING

from job import logged

import herding

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    experiment = herding.Experiment(**json.loads(snakemake.params.experiment))
    herding.run(experiment, out=snakemake.output.run, threads=snakemake.threads)

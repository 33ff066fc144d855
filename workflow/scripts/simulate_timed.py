import json
import time
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

import herding
from herding.runs.files import write_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    experiment = herding.Experiment(**json.loads(snakemake.params.experiment))
    one_step = experiment.changed(time={"horizon": experiment.time.step})
    herding.run(one_step, threads=1, progress=False)  # loads the kernels
    start = time.process_time()
    run = herding.run(experiment, threads=1)
    write_run(run.assign_attrs(seconds=time.process_time() - start), Path(snakemake.output.run))

import json
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

from herding import Experiment
from herding.analysis.timing import measure_steps

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    params = snakemake.params
    experiments = {
        level: Experiment(**json.loads(text)) for level, text in params.experiments.items()
    }
    timing = measure_steps(experiments, params.steps, params.repeats)
    Path(snakemake.output.timing).write_text(json.dumps(timing, indent=2))

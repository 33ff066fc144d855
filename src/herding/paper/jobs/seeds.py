"""This job runs one crowd size of Table 1 with many seeds."""

from typing import Any

import pandas as pd

from herding.experiment.experiment import Experiment
from herding.machine.progress import tell
from herding.runs.errors import relative_errors
from herding.runs.files import read_run
from herding.simulation.run import run


def measure_seeds(
    experiment: dict[str, Any], seeds: dict[str, list[int]], reference: str, errors: str
) -> None:
    """Run the experiment with each seed, and write its errors against `reference` as CSV.

    `seeds` has a list for each sampling. The runs would fill gigabytes, so they are not kept.
    """
    settings, finest, rows = Experiment(**experiment), read_run(reference), []
    for crowd in ({"sampling": kind, "seed": seed} for kind in seeds for seed in seeds[kind]):
        tell(f"Running {crowd['sampling']} sheep with the seed {crowd['seed']}.")
        result = run(settings.changed(crowd=crowd), threads=1, progress=False)
        rows.append(crowd | relative_errors(result, finest))
    pd.DataFrame(rows).to_csv(errors, index=False)

"""This is the measure of `explanation`: the errors of one more crowd of Table 1."""

from functools import cache
from typing import Any

from herding.experiment.experiment import Experiment
from herding.runs.errors import relative_errors
from herding.runs.files import read_run
from herding.simulation.run import run

_read_once = cache(read_run)


def measure_seed(experiment: dict[str, Any], reference: str) -> dict[str, float]:
    """Return a run's errors against the run file `reference`. The run is not kept."""
    result = run(Experiment(**experiment), threads=1, progress=False)
    return relative_errors(result, _read_once(reference))

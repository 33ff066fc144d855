"""This is the measure of `herding sweep`: it makes one run, and returns that run's row."""

import math
import warnings
from typing import Any

from herding.experiment.experiment import Experiment
from herding.failure import HerdingWarning
from herding.runs.summary import summary, summary_keys
from herding.simulation.run import run
from herding.simulation.run_state import Stopped
from herding.simulation.user_files import seed_global_generators
from herding.sweeps.own import Own, own_functions


def summarise(experiment: dict[str, Any], own: Own) -> dict[str, Any]:
    """Return a run's summary, its horizon, why it stopped if it did, and its warnings."""
    settings = Experiment(**experiment)
    seed_global_generators(settings.crowd.seed)
    numbers, stopped = dict.fromkeys(summary_keys(settings), math.nan), ""
    with warnings.catch_warnings(record=True, action="always", category=HerdingWarning) as caught:
        try:
            with own_functions(own, f"with the seed {settings.crowd.seed}") as functions:
                numbers = summary(run(settings, threads=1, progress=False, **functions))
        except Stopped as error:
            stopped = str(error)
    said = dict.fromkeys(str(each.message) for each in caught or ())
    notes = {"horizon": settings.time.horizon, "stopped": stopped, "warnings": " ".join(said)}
    return numbers | notes

"""This job measures how far chance moves a crowd's cost, for the bands of Figures 3 and 4."""

from typing import Any

import numpy as np
import pandas as pd

from herding.experiment.experiment import Experiment, derived
from herding.paper.jobs.simulations import preload as preload
from herding.runs.errors import running_cost
from herding.simulation.run import run


def measure_chance(experiment: dict[str, Any], seeds: int, result: str) -> None:
    """Write √N times the standard deviation of each cost over random crowds of N sheep, as CSV.

    By the central limit theorem that does not depend on N, so small crowds stand for large ones.
    The seeds follow the experiment's own, whose crowds are thus not among those that make the band.
    """
    settings = Experiment(**experiment)
    first, costs = settings.crowd.seed + 1, []
    for seed in range(first, first + seeds):
        sample = derived(settings, crowd={"seed": seed}, output={"frames": 2})
        ran = run(sample, threads=1, progress=False)
        costs.append(
            [running_cost(ran), ran["variance_cost"].values, ran["destination_cost"].values]
        )
    spreads = np.sqrt(settings.crowd.size) * np.std(costs, axis=0, ddof=1)
    columns = ["cost", "variance_cost", "destination_cost"]
    pd.DataFrame(spreads.T, ran["time"].to_index(), columns).to_csv(result)

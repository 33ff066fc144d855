"""This is the measure of `robustness`: the claims on behaviour, in one setting."""

import math
import warnings
from typing import Any

import numpy as np
import xarray as xr

from herding.experiment.experiment import Experiment
from herding.paper.claims.evidence import Evidence
from herding.paper.claims.groups import GROUP, wordings
from herding.paper.study.sections import LONG
from herding.runs.files import experiment_of
from herding.simulation.run import run
from herding.simulation.run_state import Stopped


def judge_setting(experiments: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Run each scenario, and return for each claim and wording the share of its conditions met.

    That share is NaN for a claim that needs a run which stopped. `holding` counts the claims that
    hold as first worded, `met` adds up all shares, and `reach` is the largest of `_reach`.
    """
    runs, stopped = {}, []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for scenario, settings in experiments.items():
            try:
                runs[scenario] = run(Experiment(**settings), threads=1, progress=False)
            except Stopped as error:
                stopped.append(f"{scenario}: {error}")
    reach = math.inf if stopped else max(map(_reach, runs.values()))
    long_run = runs.pop(LONG, None)
    evidence = Evidence({name: {"": each} for name, each in runs.items()}, "", long_run=long_run)
    met = {}
    for column, _, claim in wordings():
        met[column] = finding.share_met if (finding := claim.judge(evidence)) else math.nan
    holding = sum(met[column] == 1 for column, wording, _ in wordings() if wording != GROUP)
    totals = {"holding": holding, "met": np.nansum([*met.values()]), "reach": reach}
    said = dict.fromkeys(str(each.message) for each in caught or ())
    return met | totals | {"stopped": " ".join(stopped), "warnings": " ".join(said)}


def _reach(result: xr.Dataset) -> float:
    """Return how near the sheep get to the edge of the paper's grid: 0 at its middle, 1 at it."""
    if "positions" not in result:
        return 0.0  # a density that gets there stops its run
    solver = experiment_of(result).solver
    low, high = np.transpose(solver.domain)
    offsets = np.abs(2 * result["positions"].values - low - high) / (high - low)
    return float(
        max(offsets.max(), np.abs(result["velocities"].values).max() / solver.velocity_limit)
    )

"""The claims on behaviour in one setting of the omitted values, as `robustness` judges them.

Three claims have a second criterion, which asks the same of the dogs as a group.
The first criteria ask something of every dog. With four dogs that is what the paper's captions say.
Of eight, one will start at a corner already, or far from the crowd's way, and fail the claim alone.
"""

import math
import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from herding.errors import Stopped
from herding.paper.claims import Claim, Evidence, Judgement, behaviour
from herding.paper.claims.verdicts import ON_BEHAVIOUR
from herding.runs.files import experiment_of
from herding.runs.summary import distance_from_route
from herding.settings.experiment import Experiment
from herding.sweeps.measure import quiet_run
from herding.utils.user_files import UserCode

EVERY_DOG, GROUP = "every dog", "dogs as a group"


def _turn_to_corners(evidence: Evidence) -> Judgement:
    start, end = behaviour.angles_to_corners(evidence.run("S1"))[[0, -1]].mean(axis=1)
    return Judgement([end < start / 2], "")


def _clear_the_way(evidence: Evidence) -> Judgement:
    runs = map(evidence.run, ("S2", "S3"))
    ends = [distance_from_route(run)[[0, -1]][:, behaviour.in_front(run)] for run in runs]
    return Judgement([end.min() > 2 * start.min() for start, end in ends if len(start)], "")


def _push_from_behind(evidence: Evidence) -> Judgement:
    pushing = [behaviour.pushing(evidence.run(scenario))[0] for scenario in ("S2", "S3")]
    return Judgement([np.mean(dogs) >= 0.5 for dogs in pushing if len(dogs)], "")


_FOR_GROUPS = {
    claim.name: replace(claim, measure=measure, criterion=criterion)
    for claim, measure, criterion in (
        (
            behaviour.turn_to_corners,
            _turn_to_corners,
            "The dogs' mean angle to the nearest corner ends under half its first value.",
        ),
        (
            behaviour.clear_the_way,
            _clear_the_way,
            "The least distance of a dog in front from the crowd's way more than doubles.",
        ),
        (
            behaviour.push_from_behind,
            _push_from_behind,
            "At least half of the dogs that start behind meet the criterion for every dog.",
        ),
    )
}


def wordings() -> Iterator[tuple[str, str, Claim]]:
    """Yield a column's name, the wording and the claim, for each wording of `ON_BEHAVIOUR`."""
    for claim in ON_BEHAVIOUR:
        yield claim.name, EVERY_DOG if claim.name in _FOR_GROUPS else "", claim
        if claim.name in _FOR_GROUPS:
            yield f"{claim.name} ({GROUP})", GROUP, _FOR_GROUPS[claim.name]


def judge_setting(experiments: dict[str, dict[str, Any]], user_code: UserCode) -> dict[str, Any]:
    """Run each scenario, and return for each claim and wording the share of its conditions met.

    That share is NaN for a claim that needs a run which stopped. `holding` counts the claims that
    hold as first worded, `met` adds up all shares, and `reach` is the largest of `_reach`.
    """
    runs, stopped = {}, []
    with warnings.catch_warnings(record=True, action="always") as caught:
        for scenario, settings in experiments.items():
            try:
                runs[scenario] = quiet_run(Experiment(**settings), user_code).dataset()
            except Stopped as error:
                stopped.append(f"{scenario}: {error}")
    reach = math.inf if stopped else max(map(_reach, runs.values()))
    long_run = runs.pop("long", None)
    evidence = Evidence({name: {"": each} for name, each in runs.items()}, "", long_run=long_run)
    met = {}
    for column, _, claim in wordings():
        met[column] = judgement.share_met if (judgement := claim.judge(evidence)) else math.nan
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

"""These are second criteria for three claims, which ask the same of the dogs as a group.

The first criteria ask something of every dog. With four dogs that is what the paper's captions say.
Of eight, one will start at a corner already, or far from the crowd's way, and fail the claim alone.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from herding.paper.claims import behaviour
from herding.paper.claims.claim import Claim, Finding
from herding.paper.claims.evidence import Evidence
from herding.paper.claims.verdicts import ON_BEHAVIOUR
from herding.runs.geometry import distance_from_route

EVERY_DOG, GROUP = "every dog", "dogs as a group"


def _turn_to_corners(evidence: Evidence) -> Finding:
    start, end = behaviour.angles_to_corners(evidence.run("S1"))[[0, -1]].mean(axis=1)
    return Finding([end < start / 2], "")


def _clear_the_way(evidence: Evidence) -> Finding:
    runs = map(evidence.run, ("S2", "S3"))
    ends = [distance_from_route(run)[[0, -1]][:, behaviour.in_front(run)] for run in runs]
    return Finding([end.min() > 2 * start.min() for start, end in ends if len(start)], "")


def _push_from_behind(evidence: Evidence) -> Finding:
    pushing = [behaviour.pushing(evidence.run(scenario))[0] for scenario in ("S2", "S3")]
    return Finding([np.mean(dogs) >= 0.5 for dogs in pushing if len(dogs)], "")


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
        yield claim.name, EVERY_DOG * (claim.name in _FOR_GROUPS), claim
        if claim.name in _FOR_GROUPS:
            yield f"{claim.name} ({GROUP})", GROUP, _FOR_GROUPS[claim.name]

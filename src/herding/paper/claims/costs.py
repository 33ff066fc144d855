"""These claims are about the cost and its parts."""

import numpy as np

from herding.machine.arrays import Floats
from herding.paper.claims.claim import Finding, claim
from herding.paper.claims.evidence import Evidence, MissingRuns
from herding.plots.tables import beside
from herding.runs.errors import running_cost, time_mean

_VISIBLE_GAP = 0.1  # two graphs differ visibly beyond this share of the reference's height


@claim(
    "J1 of S1 and J2 of S2 are of one order",
    "The chosen weights make the costs of the crowd's spread and of its distance about equally "
    "large",
    paper="After the weights of S1 to S3; it adds the converse",
    criterion="The variance's cost J1 in S1 is within a factor of 10 of the destination's cost J2 "
    "in S2, at t = 0 and on average. So is J1 in S2 of J2 in S1.",
)
def one_order(evidence: Evidence) -> Finding:
    first, second = evidence.run("S1"), evidence.run("S2")
    pairs = {
        "J2 of S2 / J1 of S1": (second["destination_cost"].values, first["variance_cost"].values),
        "J2 of S1 / J1 of S2": (first["destination_cost"].values, second["variance_cost"].values),
    }
    conditions, parts = [], []
    for name, (above, below) in pairs.items():
        ratios = above[0] / below[0], time_mean(above) / time_mean(below)
        conditions += [0.1 <= ratio <= 10 for ratio in ratios]
        parts.append(f"{name}: {beside(ratios[0])} at t = 0, {beside(ratios[1])} on average.")
    return Finding(conditions, " ".join(parts))


@claim(
    "S3: J2 dominates",
    "With both aims, nearly all the cost comes from the distance to the destination",
    paper="Figures 3 and 4",
    criterion="In S3, the destination's cost J2 is over 90 % of the whole cost J at all times.",
)
def destination_dominates(evidence: Evidence) -> Finding:
    run = evidence.run("S3")
    share = (run["destination_cost"].values / running_cost(run)).min()
    return Finding([share > 0.9], f"J2 is at least {share:.1%} of J.")


@claim(
    "S3: J rises a little, then falls",
    "With both aims, the cost rises a little and then falls",
    paper="Remark at Figure 3",
    criterion="(1) In S3, the cost J peaks after the start and before the end, at under 10 % "
    "above its first value. (2) From its peak it never rises, and it ends below its first value.",
)
def rise_then_fall(evidence: Evidence) -> Finding:
    run = evidence.run("S3")
    cost = running_cost(run)
    peak, gain = cost.argmax(), cost / cost[0] - 1
    rises = 0 < gain[peak] < 0.1 and peak < len(cost) - 1
    return Finding(
        [rises, (np.diff(cost[peak:]) <= 0).all() and gain[-1] < 0],
        f"Against its start, J is {gain[peak]:+.1%} at its peak, t = "
        f"{run['time'].values[peak]:.1f}, and {gain[-1]:+.1%} at the end.",
    )


def _relative_excess(evidence: Evidence, part: str, level: str) -> Floats:
    """Return (c − c_ref) / (max c_ref − min c_ref) at each time, for the cost `part` c in S3."""
    ours, theirs = (evidence.run("S3", each)[part].values for each in (level, None))
    above: Floats = (ours - theirs) / np.ptp(theirs)
    return above


def excess_in_variance_cost(evidence: Evidence) -> float:
    """Return by how much of the reference's height M25's J1 lies above it in S3, on average."""
    return time_mean(_relative_excess(evidence, "variance_cost", "M25"))


@claim(
    "S3: M25 overestimates J1",
    "A grid of 25 cells per axis overestimates the cost of the crowd's spread",
    paper="Figure 4: significantly",
    criterion="In S3, the curve of the variance's cost J1 at M25 lies above the reference's, on "
    "average by over a tenth of that curve's height from its least to its greatest value.",
    note="This turns on solver.start, which we set to the paper's after seeing that it does.",
)
def coarse_overestimates(evidence: Evidence) -> Finding:
    if evidence.reference == "M25":
        raise MissingRuns
    above = excess_in_variance_cost(evidence)
    return Finding([above > _VISIBLE_GAP], f"{above:+.1%} of the height.")


@claim(
    "S3: all other graphs of J1 and J2 agree",
    "Finer grids and crowds of all sizes give about the same cost curves",
    paper="Figure 4",
    criterion="In S3, each level's curves of J1 and J2 are on average within a tenth of the "
    "height of the reference's curve. J1 at M25 is left out.",
)
def levels_agree(evidence: Evidence) -> Finding:
    conditions, parts = [], []
    for name, part, excluded in (("J1", "variance_cost", "M25"), ("J2", "destination_cost", None)):
        levels = [level for level in evidence.levels() if level != excluded]
        if gaps := {
            level: time_mean(abs(_relative_excess(evidence, part, level))) for level in levels
        }:
            conditions += (near := [gap <= _VISIBLE_GAP for gap in gaps.values()])
            worst = max(gaps, key=gaps.__getitem__)
            parts.append(
                f"{name}: {sum(near)} of {len(near)} do; {worst} is furthest, at {gaps[worst]:.1%}."
            )
    return Finding(conditions, " ".join(parts))

"""Claims on the cost and its parts. Each is judged on the reference level."""

import numpy as np

from herding.paper.analysis.typesetting import beside
from herding.paper.claims.claim import Finding, claim
from herding.paper.claims.evidence import Evidence
from herding.runs.errors import running_cost, time_mean


@claim(
    "J1 of S1 and J2 of S2 are of one order",
    paper="After the weights of S1 to S3; it adds the converse",
    criterion="Each of the two pairs is within a factor of 10, at t = 0 and on average.",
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
    paper="Figures 3 and 4",
    criterion="J2 is over 90 % of J at all times.",
)
def destination_dominates(evidence: Evidence) -> Finding:
    run = evidence.run("S3")
    share = (run["destination_cost"].values / running_cost(run)).min()
    return Finding([share > 0.9], f"J2 is at least {share:.1%} of J.")


@claim(
    "S3: J rises a little, then falls",
    paper="Remark at Figure 3",
    criterion="(1) J peaks after t = 0, at under 10 % above its start. "
    "(2) From its peak it never rises, and it ends below its start.",
)
def rise_then_fall(evidence: Evidence) -> Finding:
    run = evidence.run("S3")
    cost = running_cost(run)
    peak, gain = cost.argmax(), cost / cost[0] - 1
    return Finding(
        [0 < gain[peak] < 0.1, (np.diff(cost[peak:]) <= 0).all() and gain[-1] < 0],
        f"Against its start, J is {gain[peak]:+.1%} at its peak, t = "
        f"{run['time'].values[peak]:.1f}, and {gain[-1]:+.1%} at the end.",
    )

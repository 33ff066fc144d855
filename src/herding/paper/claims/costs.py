"""The claims about costs: the cost J and its parts, and the methods' time and memory."""

import numpy as np

from herding.paper.claims import Evidence, Judgement, MissingRuns, claim
from herding.plots.tables import beside
from herding.runs.norms import control_error, time_mean
from herding.utils.arrays import Floats

_VISIBLE_GAP = 0.1  # two graphs differ visibly beyond this share of the reference's height

_OF_THE_PROGRAM = "This is about the program, not the method."


@claim(
    "J1 of S1 and J2 of S2 are of one order",
    "The chosen weights make the costs of the crowd's spread and of its distance about equally "
    "large",
    paper="After the weights of S1 to S3; it adds the converse",
    criterion="The variance's cost J1 in S1 is within a factor of 10 of the destination's cost J2 "
    "in S2, at t = 0 and on average. So is J1 in S2 of J2 in S1.",
)
def one_order(evidence: Evidence) -> Judgement:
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
    return Judgement(conditions, " ".join(parts))


@claim(
    "S3: J2 dominates",
    "With both aims, nearly all the cost comes from the distance to the destination",
    paper="Figures 3 and 4",
    criterion="In S3, the destination's cost J2 is over 90 % of the whole cost J at all times.",
)
def destination_dominates(evidence: Evidence) -> Judgement:
    run = evidence.run("S3")
    share = (run["destination_cost"].values / run["cost"].values).min()
    return Judgement([share > 0.9], f"J2 is at least {share:.1%} of J.")


@claim(
    "S3: J rises a little, then falls",
    "With both aims, the cost rises a little and then falls",
    paper="Remark at Figure 3",
    criterion="(1) In S3, the cost J peaks after the start and before the end, at under 10 % "
    "above its first value. (2) From its peak it never rises, and it ends below its first value.",
)
def rise_then_fall(evidence: Evidence) -> Judgement:
    run = evidence.run("S3")
    cost = run["cost"].values
    peak, gain = cost.argmax(), cost / cost[0] - 1
    rises = 0 < gain[peak] < 0.1 and peak < len(cost) - 1
    return Judgement(
        [rises, (np.diff(cost[peak:]) <= 0).all() and gain[-1] < 0],
        f"Against its start, J is {gain[peak]:+.1%} at its peak, t = "
        f"{run['time'].values[peak]:.1f}, and {gain[-1]:+.1%} at the end.",
    )


def _relative_excess(evidence: Evidence, part: str, level: str) -> Floats:
    """Return (c − c_ref) / (max c_ref − min c_ref) at each time, for the cost `part` c in S3."""
    ours, theirs = (evidence.run("S3", each)[part].values for each in (level, None))
    return (ours - theirs) / np.ptp(theirs)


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
def coarse_overestimates(evidence: Evidence) -> Judgement:
    if evidence.reference == "M25":
        raise MissingRuns
    above = excess_in_variance_cost(evidence)
    return Judgement([above > _VISIBLE_GAP], f"{above:+.1%} of the height.")


@claim(
    "S3: all other graphs of J1 and J2 agree",
    "Finer grids and crowds of all sizes give about the same cost curves",
    paper="Figure 4",
    criterion="In S3, each level's curves of J1 and J2 are on average within a tenth of the "
    "height of the reference's curve. J1 at M25 is left out.",
)
def levels_agree(evidence: Evidence) -> Judgement:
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
    return Judgement(conditions, " ".join(parts))


@claim(
    "More gradient steps help only marginally",
    "Several gradient steps in each time step steer hardly better than one",
    paper="Remark after Algorithm 2",
    criterion="In each scenario, on the coarsest levels, more steps lower the mean cost by at "
    "most a tenth of what running dogs change it by, against standing ones.",
    note="Our ω0 is Newton's step, which favours this claim.",
)
def one_step_suffices(evidence: Evidence) -> Judgement:
    shares, moves = [], []
    for scenario, levels in evidence.iterated.items():
        for level, iterated in levels.items():
            if (still := evidence.still[scenario].get(level)) is None:
                raise MissingRuns
            runs = evidence.run(scenario, level), iterated, still
            once, often, never = (time_mean(run["cost"].values) for run in runs)
            shares.append((once - often) / abs(never - once) if once != often else 0)
            moves.append(control_error(iterated, runs[0]))
    if not shares:
        raise MissingRuns
    count = f"{len(shares)} runs" if len(shares) > 1 else "one run"
    in_cost, in_control = (beside(100 * each) for each in (np.abs(shares).max(), max(moves)))
    return Judgement(
        [share <= 0.1 for share in shares],
        f"In {count} J changes by at most {in_cost}% of that, and u by {in_control}%.",
    )


def _ratio_exceeds_nine(evidence: Evidence, measure: str) -> Judgement:
    """Return the judgement on whether N8000 takes over 9 times M50's `seconds` or `megabytes`."""
    if not {"M50", "N8000"} <= evidence.timing.keys():
        raise MissingRuns
    ratio = evidence.timing["N8000"][measure] / evidence.timing["M50"][measure]
    return Judgement([ratio > 9], f"N8000 takes {beside(ratio)} times as much.")


@claim(
    "M50 takes a tenth of the time of 8000 sheep",
    "A grid of 50 cells per axis takes a tenth of the time that 8000 sheep take",
    paper="Table 2: 10.75",
    criterion="N8000, with its forces summed directly, takes over 9 times M50's time.",
    note=_OF_THE_PROGRAM,
)
def grid_is_faster(evidence: Evidence) -> Judgement:
    return _ratio_exceeds_nine(evidence, "seconds")


@claim(
    "M50 takes a tenth of the memory of 8000 sheep",
    "A grid of 50 cells per axis takes a tenth of the memory that 8000 sheep take",
    paper="Table 2: 9.26",
    criterion="N8000 takes over 9 times M50's memory.",
    note=_OF_THE_PROGRAM,
)
def grid_is_smaller(evidence: Evidence) -> Judgement:
    return _ratio_exceeds_nine(evidence, "megabytes")

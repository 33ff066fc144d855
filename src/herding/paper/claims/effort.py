"""These claims are about the methods' time and memory, and the gain from more gradient steps."""

import numpy as np

from herding.paper.claims.claim import Finding, claim
from herding.paper.claims.evidence import Evidence, MissingRuns
from herding.plots.tables import beside
from herding.runs.errors import control_error, running_cost, time_mean

_OF_THE_PROGRAM = "This is about the program, not the method."


@claim(
    "More gradient steps help only marginally",
    "Several gradient steps in each time step steer hardly better than one",
    paper="Remark after Algorithm 2",
    criterion="In each scenario, on the coarsest levels, more steps lower the mean cost by at "
    "most a tenth of what running dogs change it by, against standing ones.",
    note="Our ω0 is Newton's step, which favours this claim.",
)
def one_step_suffices(evidence: Evidence) -> Finding:
    shares, moves = [], []
    for scenario, levels in evidence.iterated.items():
        for level, iterated in levels.items():
            if (still := evidence.still[scenario].get(level)) is None:
                raise MissingRuns
            runs = evidence.run(scenario, level), iterated, still
            once, often, never = (time_mean(running_cost(run)) for run in runs)
            shares.append((once - often) / abs(never - once) if once != often else 0)
            moves.append(control_error(iterated, runs[0]))
    if not shares:
        raise MissingRuns
    count = f"{len(shares)} runs" if len(shares) > 1 else "one run"
    in_cost, in_control = (beside(100 * each) for each in (np.abs(shares).max(), max(moves)))
    return Finding(
        [share <= 0.1 for share in shares],
        f"In {count} J changes by at most {in_cost}% of that, and u by {in_control}%.",
    )


def _ratio_exceeds_nine(evidence: Evidence, measure: str) -> Finding:
    """Return the finding on whether N8000 takes over 9 times M50's `seconds` or `megabytes`."""
    if not {"M50", "N8000"} <= evidence.timing.keys():
        raise MissingRuns
    ratio = evidence.timing["N8000"][measure] / evidence.timing["M50"][measure]
    return Finding([ratio > 9], f"N8000 takes {beside(ratio)} times as much.")


@claim(
    "M50 takes a tenth of the time of 8000 sheep",
    "A grid of 50 cells per axis takes a tenth of the time that 8000 sheep take",
    paper="Table 2: 10.75",
    criterion="N8000, with its forces summed directly, takes over 9 times M50's time.",
    note=_OF_THE_PROGRAM,
)
def grid_is_faster(evidence: Evidence) -> Finding:
    return _ratio_exceeds_nine(evidence, "seconds")


@claim(
    "M50 takes a tenth of the memory of 8000 sheep",
    "A grid of 50 cells per axis takes a tenth of the memory that 8000 sheep take",
    paper="Table 2: 9.26",
    criterion="N8000 takes over 9 times M50's memory.",
    note=_OF_THE_PROGRAM,
)
def grid_is_smaller(evidence: Evidence) -> Finding:
    return _ratio_exceeds_nine(evidence, "megabytes")

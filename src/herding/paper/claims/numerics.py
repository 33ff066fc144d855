"""Claims on the methods: their errors, and what they cost."""

from collections.abc import Sequence

import numpy as np

from herding.paper.analysis.typesetting import beside
from herding.paper.claims.claim import Finding, claim
from herding.paper.claims.evidence import Evidence, Lacking
from herding.runs.errors import NORMS, control_error, density_error, running_cost, time_mean


@claim(
    "S3: M25 overestimates J1",
    paper="Figure 4: significantly, while all other levels agree",
    criterion="(1) M25's mean J1 is above the reference's, (2) by over twice as much as any "
    "other level's is off.",
)
def coarse_overestimates(evidence: Evidence) -> Finding:
    def excess(level: str) -> float:
        runs = evidence.run("S3", level), evidence.run("S3")
        ours, theirs = (time_mean(run["variance_cost"].values) for run in runs)
        return float(ours / theirs - 1)

    others = {level: excess(level) for level in evidence.levels() if level != "M25"}
    if not others or evidence.reference == "M25":
        raise Lacking
    coarse, worst = excess("M25"), max(others, key=lambda level: abs(others[level]))
    return Finding(
        [coarse > 0, coarse > 2 * abs(others[worst])],
        f"Mean J1 against {evidence.reference}: {coarse:+.1%} at M25, and {others[worst]:+.1%} "
        f"at {worst}, the furthest other level.",
    )


def _falling(evidence: Evidence, kind: str, quantities: Sequence[str]) -> Finding:
    levels = evidence.levels(kind)
    if len(levels) < 2:
        raise Lacking
    falls = {}
    for scenario in evidence.runs:
        for quantity in quantities:
            runs = (evidence.run(scenario, level) for level in levels)
            errors = [NORMS[quantity](run, evidence.run(scenario)) for run in runs]
            falls[f"{quantity} of {scenario}"] = (np.diff(errors) < 0).all()
    measured = f"From {levels[0]} to {levels[-1]}, {sum(falls.values())} of {len(falls)} rows fall"
    if exceptions := [row for row, fell in falls.items() if not fell]:
        measured += f"; not {', '.join(exceptions)}"
    return Finding(list(falls.values()), measured + ".")


@claim(
    "Errors fall with the grid",
    paper="Table 1",
    criterion="Each scenario's errors in u and in J fall from every grid to the next.",
)
def fall_with_the_grid(evidence: Evidence) -> Finding:
    return _falling(evidence, "mean_field", ["u", "J"])


@claim(
    "Errors fall with N",
    paper="Table 1, for all three norms",
    criterion="Each scenario's errors in u, in J and in ρ fall from every N to the next.",
)
def fall_with_the_crowd(evidence: Evidence) -> Finding:
    return _falling(evidence, "particles", ["u", "J", "rho"])


@claim(
    "The density of 8000 sheep matches M100's",
    paper="Table 1: 0.01 to 0.1 %",
    criterion="In each scenario the error in ρ is under 1 %, ten times the paper's largest.",
)
def densities_agree(evidence: Evidence) -> Finding:
    errors = {
        scenario: density_error(evidence.run(scenario, "N8000"), evidence.run(scenario, "M100"))
        for scenario in evidence.runs
    }
    measured = ", ".join(f"{beside(100 * error)}% in {name}" for name, error in errors.items())
    return Finding([error < 0.01 for error in errors.values()], measured + ".")


@claim(
    "More gradient steps help only marginally",
    paper="Remark after Algorithm 2",
    criterion="In each scenario, on the coarsest levels, they lower the mean J by under 1 %.",
)
def one_step_suffices(evidence: Evidence) -> Finding:
    gains, moves = [], []
    for scenario, levels in evidence.iterated.items():
        for level, iterated in levels.items():
            once = evidence.run(scenario, level)
            gains.append(1 - time_mean(running_cost(iterated)) / time_mean(running_cost(once)))
            moves.append(control_error(iterated, once))
    if not gains:
        raise Lacking
    runs = f"{len(gains)} runs" if len(gains) > 1 else "one run"
    in_cost, in_control = (
        np.format_float_positional(100 * change, precision=1, fractional=False, trim="-")
        for change in (np.abs(gains).max(), max(moves))
    )
    return Finding(
        [gain < 0.01 for gain in gains],
        f"In {runs} J changes by at most {in_cost}%, and u by {in_control}%.",
    )


@claim(
    "M50 is ten times cheaper than 8000 sheep",
    paper="Table 2: 10.75 in time, 9.26 in memory",
    criterion="N8000 takes over 9 times M50's (1) time and (2) memory, as in the paper's table.",
)
def grid_is_cheaper(evidence: Evidence) -> Finding:
    if not {"M50", "N8000"} <= evidence.timing.keys():
        raise Lacking
    grid, crowd = evidence.timing["M50"], evidence.timing["N8000"]
    time, memory = (crowd[measure] / grid[measure] for measure in ("seconds", "megabytes"))
    return Finding([time > 9, memory > 9], f"{beside(time)} in time, {beside(memory)} in memory.")

"""These claims are about the errors of Table 1."""

from collections.abc import Sequence

import numpy as np

from herding.paper.claims import Evidence, Judgement, MissingRuns, claim
from herding.paper.tables import QUANTITIES
from herding.plots.tables import beside
from herding.utils.arrays import Floats

_ON_SIZES = "This turns on the crowds' sizes, and the printed method is run with fewer sheep."


def _error_row(evidence: Evidence, scenario: str, quantity: str, levels: Sequence[str]) -> Floats:
    """Return a scenario's errors in one quantity at the given levels, in percent."""
    return np.array([evidence.error(quantity, scenario, level) for level in levels])


def _error_rows(evidence: Evidence, kind: str, *quantities: str) -> dict[tuple[str, str], Floats]:
    """Return the errors at all levels of one kind, by (scenario, quantity).

    Raise `MissingRuns` if there are fewer than two such levels besides the reference.
    """
    if len(levels := evidence.levels(kind)) < 2:
        raise MissingRuns
    names = [(scenario, quantity) for scenario in evidence.runs for quantity in quantities]
    return {each: _error_row(evidence, *each, levels) for each in names}


def _errors_fall(evidence: Evidence, kind: str, *quantities: str) -> Judgement:
    """Return the judgement on whether each row of errors falls from every level to the next.

    A row of zeros, like that of u while the dogs stand still, cannot fall and is left out.
    """
    falls = {
        f"{QUANTITIES[quantity].text} of {scenario}": (np.diff(errors) < 0).all()
        for (scenario, quantity), errors in _error_rows(evidence, kind, *quantities).items()
        if errors.any()
    }
    levels = evidence.levels(kind)
    measured = f"From {levels[0]} to {levels[-1]}, {sum(falls.values())} of {len(falls)} rows fall"
    if exceptions := [row for row, fell in falls.items() if not fell]:
        measured += f"; not {', '.join(exceptions)}"
    return Judgement(list(falls.values()), measured + ".")


@claim(
    "Errors fall with the grid",
    "The errors fall as the grid is refined",
    paper="Table 1",
    criterion="In each scenario, the errors in the dogs' velocities u and in the cost J fall from "
    "every grid to the next.",
)
def fall_with_the_grid(evidence: Evidence) -> Judgement:
    return _errors_fall(evidence, "mean_field", "u", "J")


@claim(
    "Errors fall with N",
    "The errors fall as the number of sheep grows",
    paper="Table 1, for all three norms",
    criterion="In each scenario, the errors in the dogs' velocities u, the cost J and the density "
    "ρ fall from every crowd size to the next.",
    note=_ON_SIZES,
)
def fall_with_the_crowd(evidence: Evidence) -> Judgement:
    return _errors_fall(evidence, "particles", "u", "J", "rho")


@claim(
    "J and ρ converge more clearly than u",
    "With more sheep, the cost and the density converge faster than the dogs' velocities",
    paper="Remark before Table 1",
    criterion="In each scenario, from the smallest crowd to the largest, the errors in the cost J "
    "and the density ρ both fall by a larger factor than that in the dogs' velocities u.",
    note=_ON_SIZES,
)
def integrals_fall_faster(evidence: Evidence) -> Judgement:
    rows, conditions, parts = _error_rows(evidence, "particles", "u", "J", "rho"), [], []
    for scenario in evidence.runs:
        u, cost, rho = (np.divide(*rows[scenario, each][[0, -1]]) for each in ("u", "J", "rho"))
        conditions.append(cost > u and rho > u)
        factors = ("none" if np.isnan(each) else beside(each) for each in (u, cost, rho))
        parts.append(f"{scenario}: {', '.join(factors)}")
    return Judgement(conditions, f"Factors of u, J and ρ in {'; '.join(parts)}.")


def _errors_match_paper(evidence: Evidence, quantity: str) -> Judgement:
    """Return the judgement on whether each crowd's error is at most twice the paper's largest.

    The largest is taken over the same row of Table 1: the same scenario and quantity.
    """
    if evidence.printed is None:
        raise MissingRuns
    levels, printed = evidence.levels("particles"), evidence.printed
    printed = printed[(printed["quantity"] == quantity) & printed["level"].isin(levels)]
    conditions, parts = [], []
    for scenario in evidence.runs:
        if len(row := printed[printed["scenario"] == scenario]):
            errors = _error_row(evidence, scenario, quantity, list(row["level"]))
            conditions += list(errors <= 2 * row["paper_percent"].max())
            parts.append(f"{scenario}: {beside(errors.min())} to {beside(errors.max())}%")
    measured = f"{sum(conditions)} of {len(conditions)} are. Errors in {'; '.join(parts)}."
    return Judgement(conditions, measured)


@claim(
    "The sheep's control matches M100's as closely as printed",
    "The dogs' velocities for N sheep are as close to the finest grid's as the paper's Table 1 "
    "says",
    paper="Table 1: 1.21 to 1.35 %",
    criterion="Each crowd's error in the dogs' velocities u is at most twice the paper's largest "
    "in that row.",
)
def controls_agree(evidence: Evidence) -> Judgement:
    return _errors_match_paper(evidence, "u")


@claim(
    "The sheep's cost matches M100's as closely as printed",
    "The cost for N sheep is as close to the finest grid's as the paper's Table 1 says",
    paper="Table 1: 0.04 to 1.1 %",
    criterion="Each crowd's error in the cost J is at most twice the paper's largest in that row.",
    note=_ON_SIZES,
)
def costs_agree(evidence: Evidence) -> Judgement:
    return _errors_match_paper(evidence, "J")


@claim(
    "The sheep's density matches M100's as closely as printed",
    "The density of N sheep is as close to the finest grid's as the paper's Table 1 says",
    paper="Table 1: 0.01 to 0.1 %",
    criterion="Each crowd's error in the density ρ is at most twice the paper's largest in that "
    "row.",
    note="In the relative L¹ norm. The paper may mean another: see table1_density.",
)
def densities_agree(evidence: Evidence) -> Judgement:
    return _errors_match_paper(evidence, "rho")

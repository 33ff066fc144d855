"""These claims are about the errors of Table 1."""

from collections.abc import Sequence

import numpy as np

from herding.machine.arrays import Floats
from herding.paper.analysis.tables import QUANTITIES
from herding.paper.analysis.typesetting import beside
from herding.paper.claims.claim import Finding, claim
from herding.paper.claims.evidence import Evidence, MissingRuns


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


def _errors_fall(evidence: Evidence, kind: str, *quantities: str) -> Finding:
    """Return the finding on whether each row of errors falls from every level to the next.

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
    return Finding(list(falls.values()), measured + ".")


@claim(
    "Errors fall with the grid",
    paper="Table 1",
    criterion="Each scenario's errors in u and in J fall from every grid to the next.",
)
def fall_with_the_grid(evidence: Evidence) -> Finding:
    return _errors_fall(evidence, "mean_field", "u", "J")


@claim(
    "Errors fall with N",
    paper="Table 1, for all three norms",
    criterion="Each scenario's errors in u, in J and in ρ fall from every N to the next.",
)
def fall_with_the_crowd(evidence: Evidence) -> Finding:
    return _errors_fall(evidence, "particles", "u", "J", "rho")


@claim(
    "J and ρ converge more clearly than u",
    paper="Remark before Table 1",
    criterion="In each scenario, from the least N to the largest, the errors in J and in ρ both "
    "fall by a larger factor than that in u.",
)
def integrals_fall_faster(evidence: Evidence) -> Finding:
    rows, conditions, parts = _error_rows(evidence, "particles", "u", "J", "rho"), [], []
    for scenario in evidence.runs:
        u, cost, rho = (np.divide(*rows[scenario, each][[0, -1]]) for each in ("u", "J", "rho"))
        conditions.append(cost > u and rho > u)
        factors = ("none" if np.isnan(each) else beside(each) for each in (u, cost, rho))
        parts.append(f"{scenario}: {', '.join(factors)}")
    return Finding(conditions, f"Factors of u, J and ρ in {'; '.join(parts)}.")


def _errors_match_paper(evidence: Evidence, quantity: str) -> Finding:
    """Return the finding on whether each crowd's error is at most twice the paper's largest.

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
    return Finding(conditions, measured)


@claim(
    "The sheep's control matches M100's as closely as printed",
    paper="Table 1: 1.21 to 1.35 %",
    criterion="Each crowd's error in u is at most twice the paper's largest in that row.",
)
def controls_agree(evidence: Evidence) -> Finding:
    return _errors_match_paper(evidence, "u")


@claim(
    "The sheep's cost matches M100's as closely as printed",
    paper="Table 1: 0.04 to 1.1 %",
    criterion="The same for J.",
)
def costs_agree(evidence: Evidence) -> Finding:
    return _errors_match_paper(evidence, "J")


@claim(
    "The sheep's density matches M100's as closely as printed",
    paper="Table 1: 0.01 to 0.1 %",
    criterion="The same for ρ.",
)
def densities_agree(evidence: Evidence) -> Finding:
    return _errors_match_paper(evidence, "rho")

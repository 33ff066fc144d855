"""All that is refused or warned of, before, during and after a run.

A check is a function that yields a `Finding` for each problem, and changes nothing. Its caller
hands the findings to `report`.

    settings    settings that contradict each other, or that a run never reads
    before      the memory, the places where the animals start, and the scales of the forces
    user_terms  whether a user's force or cost can run, and whether its pull-back is right
    mean_field  whether a grid is fine and large enough, before and during a run
    during      the states that a run goes through
    after       an outcome that is probably not what was meant

A solver itself raises only for a step that it cannot take, which more substeps may mend.
"""

from collections.abc import Iterable
from typing import NamedTuple

from herding.errors import HerdingError, warn


class Finding(NamedTuple):
    """A problem, with a message that names its cause and its cure."""

    message: str
    is_refusal: bool  # whether the result would be wrong, or else only not what was meant


def refusal(message: str) -> Finding:
    """Return a finding that stops a run."""
    return Finding(message, is_refusal=True)


def warning(message: str) -> Finding:
    """Return a finding with which a run goes on."""
    return Finding(message, is_refusal=False)


def report(findings: Iterable[Finding], with_warnings: bool = True) -> None:
    """Raise `HerdingError` at the first refusal. If there is none, issue the warnings.

    The check is not resumed after a refusal, so its later parts may rely on the earlier ones.
    """
    warnings = []
    for finding in findings:
        if finding.is_refusal:
            raise HerdingError(finding.message)
        warnings.append(finding.message)
    if with_warnings:
        for message in warnings:
            warn(message)

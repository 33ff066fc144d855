"""This module lists all the claims in order, and makes the tables of their verdicts."""

from collections.abc import Mapping

import pandas as pd

from herding.paper.analysis.typesetting import Table
from herding.paper.claims import behaviour, costs, effort, errors
from herding.paper.claims.claim import VERDICT_RULE
from herding.paper.claims.evidence import Evidence

CLAIMS = (
    behaviour.keep_distance,
    behaviour.turn_to_corners,
    behaviour.shrink,
    behaviour.clear_the_way,
    behaviour.push_from_behind,
    behaviour.enter_the_crowd,
    costs.one_order,
    costs.destination_dominates,
    costs.rise_then_fall,
    behaviour.not_reached,
    costs.coarse_overestimates,
    costs.levels_agree,
    errors.fall_with_the_grid,
    errors.fall_with_the_crowd,
    errors.integrals_fall_faster,
    errors.controls_agree,
    errors.costs_agree,
    errors.densities_agree,
    behaviour.shrink_then_move,
    behaviour.arrive,
    effort.one_step_suffices,
    effort.grid_is_faster,
    effort.grid_is_smaller,
)
# These need only one level, and the long run. The others compare levels, or measure the effort.
ON_BEHAVIOUR = (*CLAIMS[:10], behaviour.shrink_then_move, behaviour.arrive)
STATEMENTS = {claim.name: claim.statement for claim in CLAIMS}
VERDICTS = ("holds", "partly", "fails")
_CRITERION = " Criterion: "


def judge(evidence: Evidence, control: Evidence | None = None) -> pd.DataFrame:
    """Return a row with the verdict on each claim that the study can decide.

    The column `measured` ends with the criterion. `control` is the same study with dogs that stand
    still, and gives the columns `measured_still` and `verdict_still`.
    """
    rows = []
    for claim in CLAIMS:
        if finding := claim.judge(evidence):
            measured = _space_before_percent(finding.measured) + _CRITERION + claim.criterion
            still = claim.judge(control) if control else None
            of_still = (
                (_space_before_percent(still.measured), still.verdict)
                if still
                else ("", "not judged")
            )
            rows.append((claim.name, claim.paper, measured, finding.verdict, *of_still))
    columns = ["claim", "paper", "measured", "verdict", "measured_still", "verdict_still"]
    data = pd.DataFrame(rows, columns=columns)
    return data.assign(statement=data["claim"].map(STATEMENTS))


def _space_before_percent(measured: str) -> str:
    return measured.replace("%", " %")


def claims_table(data: pd.DataFrame) -> Table:
    """Return the table of each claim's verdict, measurements and criterion, from `judge`'s rows."""
    rows = [
        [
            row.statement,
            f"**{row.verdict}**",
            row.verdict_still,
            *row.measured.split(_CRITERION),
            row.paper,
        ]
        for row in data.itertuples()
    ]
    caption = f"{_tally(data)}. {VERDICT_RULE}"
    if left_out := [each.statement for each in CLAIMS if each.name not in set(data["claim"])]:
        caption += f" Not judged, for want of their runs: {'; '.join(left_out)}."
    header = ["Claim", "Verdict", "Dogs still", "Measured", "Criterion", "In the paper"]
    return Table(data, caption, header, rows, labels=len(header))


def combine_verdicts(variations: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """Return the verdicts of several variations in one data frame, without the criteria."""
    data = pd.concat(variations, names=["variation"]).reset_index("variation")
    data["measured"] = data["measured"].map(lambda text: text.partition(_CRITERION)[0])
    return data[["variation", "claim", "measured", "verdict"]]


def sensitivity_table(data: pd.DataFrame, base: str) -> Table:
    """Return a table of each claim's verdict under `base`, and the variations that change it."""
    rows = []
    for claim, judged in data.groupby("claim", sort=False):
        verdicts = judged.set_index("variation")["verdict"]
        base_verdict = verdicts.get(base, "not judged")
        others = [
            f"{verdict}: {', '.join(verdicts.index[verdicts == verdict])}"
            for verdict in VERDICTS
            if verdict != base_verdict and verdict in set(verdicts)
        ]
        rows.append([STATEMENTS[claim], f"**{base_verdict}**", "; ".join(others) or "none"])
    caption = "The verdicts on cheap levels, and the variations that change them."
    return Table(data, caption, ["Claim", "Unvaried", "Other verdicts"], rows, labels=3)


def _tally(data: pd.DataFrame) -> str:
    """Return a sentence, without its full stop, that counts the claims by their verdict."""
    holds, partly, fails = (data["verdict"] == verdict for verdict in VERDICTS)
    still = data["verdict_still"]
    groups = {  # {} is where the verb takes an "s" after a single claim
        "hold{} thanks to the dogs": holds & still.isin(["partly", "fails"]),
        "hold{} even if the dogs stand still": holds & (still == "holds"),
    }
    if (unknown := holds & ~still.isin(VERDICTS)).any():
        groups["hold{} with no run of standing dogs to compare"] = unknown
    *counts, last = (
        f"{chosen.sum()} {words.format('s' * int(chosen.sum() == 1))}"
        for words, chosen in (groups | {"hold{} partly": partly, "fail{}": fails}).items()
    )
    return f"Of the claims, {', '.join(counts)}, and {last}"

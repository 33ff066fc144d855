"""All claims in order, and the tables of their verdicts."""

from collections.abc import Mapping

import pandas as pd

from herding.paper.analysis.typesetting import Table
from herding.paper.claims import behaviour, costs, numerics
from herding.paper.claims.claim import RULE
from herding.paper.claims.evidence import Evidence

CLAIMS = (
    behaviour.keep_distance,
    behaviour.turn_to_corners,
    behaviour.shrink,
    behaviour.clear_the_way,
    behaviour.push_from_behind,
    costs.one_order,
    costs.destination_dominates,
    costs.rise_then_fall,
    behaviour.not_reached,
    numerics.coarse_overestimates,
    numerics.fall_with_the_grid,
    numerics.fall_with_the_crowd,
    numerics.densities_agree,
    behaviour.shrink_then_move,
    numerics.one_step_suffices,
    numerics.grid_is_cheaper,
)
VERDICTS = ("holds", "partly", "fails")
_CRITERION = " Criterion: "


def judge(evidence: Evidence) -> pd.DataFrame:
    """One row for each claim that the study can decide. `measured` ends with the criterion."""
    rows = []
    for claim in CLAIMS:
        if finding := claim.judge(evidence):
            measured = finding.measured.replace("%", " %") + _CRITERION + claim.criterion
            rows.append((claim.statement, claim.paper, measured, finding.verdict))
    return pd.DataFrame(rows, columns=["claim", "paper", "measured", "verdict"])


def claims_table(data: pd.DataFrame) -> Table:
    rows = [
        [row.claim, f"**{row.verdict}**", *row.measured.split(_CRITERION), row.paper]
        for row in data.itertuples()
    ]
    caption = f"{_tally(data)}. {RULE}"
    if left_out := [each.statement for each in CLAIMS if each.statement not in set(data["claim"])]:
        caption += f" Not judged, for want of their runs: {'; '.join(left_out)}."
    header = ["Claim", "Verdict", "Measured", "Criterion", "In the paper"]
    return Table(data, caption, header, rows, labels=len(header))


def brief_table(data: pd.DataFrame) -> Table:
    """The claims, grouped by verdict."""
    rows = [
        [f"**{verdict}**", "<br>".join(data["claim"][data["verdict"] == verdict])]
        for verdict in VERDICTS
        if verdict in set(data["verdict"])
    ]
    return Table(data, f"{_tally(data)}.", ["Verdict", "Claims"], rows, labels=2)


def side_by_side(variations: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The verdicts of several variations in one table."""
    data = pd.concat(variations, names=["variation"]).reset_index("variation")
    data["measured"] = data["measured"].map(lambda text: text.partition(_CRITERION)[0])
    return data[["variation", "claim", "measured", "verdict"]]


def survival_table(data: pd.DataFrame, base: str) -> Table:
    """For each claim, the variations that change its verdict."""
    rows = []
    for claim, judged in data.groupby("claim", sort=False):
        verdicts = judged.set_index("variation")["verdict"]
        own = verdicts.get(base, "not judged")
        others = [
            f"{verdict}: {', '.join(verdicts.index[verdicts == verdict])}"
            for verdict in VERDICTS
            if verdict != own and verdict in set(verdicts)
        ]
        rows.append([claim, f"**{own}**", "; ".join(others) or "none"])
    caption = "The verdicts on cheap levels, and the variations that change them."
    return Table(data, caption, ["Claim", "Unvaried", "Other verdicts"], rows, labels=3)


def _tally(data: pd.DataFrame) -> str:
    holds, partly, fails = map(list(data["verdict"]).count, VERDICTS)

    def that(count: int, verb: str) -> str:
        return f"{count} {verb}{'s' * (count == 1)}"

    hold, fail = that(holds, "hold"), that(fails, "fail")
    return f"Of the claims, {hold}, {that(partly, 'hold')} partly, and {fail}"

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
    still, and gives the claims on behaviour their `measured_still` and `verdict_still`.
    """
    rows = []
    for claim in CLAIMS:
        if finding := claim.judge(evidence):
            measured = _space_before_percent(finding.measured) + _CRITERION + claim.criterion
            if claim not in ON_BEHAVIOUR:
                of_still = "", ""
            elif control and (still := claim.judge(control)):
                of_still = _space_before_percent(still.measured), still.verdict
            else:
                of_still = "", "not judged"
            rows.append((claim.name, claim.paper, measured, finding.verdict, *of_still))
    columns = ["claim", "paper", "measured", "verdict", "measured_still", "verdict_still"]
    data = pd.DataFrame(rows, columns=columns)
    notes = {claim.name: claim.note for claim in CLAIMS}
    return data.assign(statement=data["claim"].map(STATEMENTS), note=data["claim"].map(notes))


def beside_other_method(data: pd.DataFrame, method: str, verdicts: pd.Series) -> pd.DataFrame:
    """Return `judge`'s rows with the `verdicts`, by claim, of the method "printed" or "engine".

    They become the column verdict_METHOD, and each that differs is also named in the `note`.
    """
    others = data["claim"].map(verdicts).fillna("")
    name = {"printed": "the printed method", "engine": "the engine"}[method]
    notes = [
        f"**By {name}: {other}.** {note}".strip() if other not in (own, "") else note
        for own, other, note in zip(data["verdict"], others, data["note"], strict=True)
    ]
    return data.assign(**{"note": notes, f"verdict_{method}": others})


def _space_before_percent(measured: str) -> str:
    return measured.replace("%", " %")


def claims_table(data: pd.DataFrame) -> Table:
    """Return the table of each claim's verdict, measurements and criterion, from `judge`'s rows."""
    rows = [
        [
            row.statement,
            f"**{row.verdict}**",
            row.verdict_still,
            row.note,
            *row.measured.split(_CRITERION),
            row.paper,
        ]
        for row in data.itertuples()
    ]
    caption = f"{_tally(data)} {VERDICT_RULE} {_agreement(data)}".strip()
    if left_out := [each.statement for each in CLAIMS if each.name not in set(data["claim"])]:
        caption += f" Not judged, for want of their runs: {'; '.join(left_out)}."
    header = ["Claim", "Verdict", "Dogs still", "Note", "Measured", "Criterion", "In the paper"]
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
    """Return a sentence that counts the claims by their verdict, and one on their control."""
    holds, partly, fails = (int((data["verdict"] == verdict).sum()) for verdict in VERDICTS)
    still = data["verdict_still"][data["verdict"] == "holds"]
    text = (
        f"Of {len(data)} claims, {_counted(holds, 'hold')}, {_counted(partly, 'hold')} partly, "
        f"and {_counted(fails, 'fail')}."
    )
    if still.isin(VERDICTS).any():
        needing, anyway = still.isin(["partly", "fails"]).sum(), (still == "holds").sum()
        text += (
            f" Of those on behaviour, {_counted(needing, 'hold')} thanks to the dogs, and {anyway} "
            "even if the dogs stand still."
        )
    return text


def _counted(count: int, verb: str) -> str:
    return f"{count} {verb}s" if count == 1 else f"{count} {verb}"


def _agreement(data: pd.DataFrame) -> str:
    """Return a sentence on how many verdicts the other method shares, or "" if it has none."""
    for column, name in (
        ("verdict_printed", "In our run of the target `printed`, the paper's own method"),
        ("verdict_engine", "The engine"),
    ):
        if column in data:
            return f"{name} gives {(data[column] == data['verdict']).sum()} of these verdicts too."
    return ""

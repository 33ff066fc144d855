"""This module lists all the claims in order, and makes the tables of their verdicts."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from herding.paper.claims import (
    VERDICT_RULE,
    Evidence,
    behaviour,
    costs,
    errors,
    read_still,
)
from herding.paper.tables import read_paper_values
from herding.plots.tables import Table
from herding.runs.files import Runs, read_run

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
    costs.one_step_suffices,
    costs.grid_is_faster,
    costs.grid_is_smaller,
)
# These need only one level, and the long run. The others compare levels, or measure the effort.
ON_BEHAVIOUR = (*CLAIMS[:10], behaviour.shrink_then_move, behaviour.arrive)
STATEMENTS = {claim.name: claim.statement for claim in CLAIMS}
VERDICTS = ("holds", "partly", "fails")
CRITERION = " Criterion: "


def claims(
    runs: Runs,
    iterated: Runs,
    still: list[Path],
    long_run: list[Path],
    reference: str,
    paper: Path,
    timing: Path | None = None,
    engine: Path | None = None,
    printed: Path | None = None,
    study: str = "",
) -> Table:
    """Return the table of the verdicts on every claim.

    `still` lists, scenario by scenario, the runs with dogs that stand still. If `long_run` has such
    a run as its second file, each claim on behaviour is also judged on those, as a control.

    The table is set beside the verdicts of the other method, in the CSV file `engine` or `printed`.
    The second file counts only if it was made for this `study`, by its fingerprint.
    """
    standing: dict[str, dict[str, xr.Dataset]] = {scenario: {} for scenario in runs}
    read_once = cache(read_run)  # scenarios share their still runs
    for scenario, paths in zip(runs, np.array_split(np.array(still), len(runs)), strict=True):
        for path in paths:
            if (run := read_still(path, runs[scenario][path.stem], read_once)) is not None:
                standing[scenario][path.stem] = run
    long = read_run(long_run[0])
    evidence = Evidence(
        runs=runs,
        reference=reference,
        iterated=iterated,
        long_run=long,
        timing=json.loads(timing.read_text()) if timing else {},
        still=standing,
        printed=read_paper_values(reference, paper),
    )
    control = None
    if len(long_run) > 1:
        control = Evidence(standing, reference, long_run=read_still(long_run[1], long))
    data = judge(evidence, control)
    if other := engine or printed:
        theirs = pd.read_csv(other, index_col="claim", dtype=str)
        if engine or (theirs["study"] == study).all():
            data = beside_other_method(data, "engine" if engine else "printed", theirs["verdict"])
    return claims_table(data)


def judge(evidence: Evidence, control: Evidence | None = None) -> pd.DataFrame:
    """Return a row with the verdict on each claim that the study can decide.

    The column `measured` ends with the criterion. `control` is the same study with dogs that stand
    still, and gives the claims on behaviour their `measured_still` and `verdict_still`.
    """
    rows = []
    for claim in CLAIMS:
        if judgement := claim.judge(evidence):
            measured = _space_before_percent(judgement.measured) + CRITERION + claim.criterion
            if claim not in ON_BEHAVIOUR:
                of_still = "", ""
            elif control and (still := claim.judge(control)):
                of_still = _space_before_percent(still.measured), still.verdict
            else:
                of_still = "", "not judged"
            rows.append((claim.name, claim.paper, measured, judgement.verdict, *of_still))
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
        f"**By {name}: {other}.** {note}".strip() if other not in (verdict, "") else note
        for verdict, other, note in zip(data["verdict"], others, data["note"], strict=True)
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
            *row.measured.split(CRITERION),
            row.paper,
        ]
        for row in data.itertuples()
    ]
    caption = f"{_tally(data)} {VERDICT_RULE} {_agreement(data)}".strip()
    if left_out := [each.statement for each in CLAIMS if each.name not in set(data["claim"])]:
        caption += f" Not judged, for want of their runs: {'; '.join(left_out)}."
    header = ["Claim", "Verdict", "Dogs still", "Note", "Measured", "Criterion", "In the paper"]
    return Table(data, caption, header, rows, labels=len(header))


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

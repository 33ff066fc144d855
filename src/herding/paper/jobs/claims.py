"""This job judges the paper's claims."""

import json
from functools import cache
from pathlib import Path

import pandas as pd

from herding.paper.analysis.still import read_still
from herding.paper.analysis.tables import read_paper_values
from herding.paper.claims.evidence import Evidence
from herding.paper.claims.verdicts import beside_other_method, claims_table, judge
from herding.runs.files import read_run, read_runs


def judge_claims(
    runs: list[str],
    iterated: list[str],
    long_run: str,
    still: dict[str, list[str]],
    reference: str,
    paper: str,
    table: list[str],
    timing: str | None = None,
    still_long_run: str | None = None,
    engine: str | None = None,
    printed: str | None = None,
    study: str | None = None,
) -> None:
    """Judge every claim on the run files, and write the table of verdicts.

    `still` lists, by scenario, the runs with dogs that stand still. With `still_long_run`, each
    claim on behaviour is also judged on those runs, as a control experiment.

    The table is set beside the verdicts of the other method, in the CSV file `engine` or `printed`.
    The second file counts only if it was made for this `study`, by its fingerprint.
    """
    moving, read_once = read_runs(runs), cache(read_run)  # scenarios share their still runs
    standing = {
        name: {
            path.stem: run
            for path in map(Path, paths)
            if (run := read_still(path, moving[name][path.stem], read_once)) is not None
        }
        for name, paths in still.items()
    }
    evidence = Evidence(
        runs=moving,
        reference=reference,
        iterated=read_runs(iterated),
        long_run=(long := read_run(long_run)),
        timing=json.loads(Path(timing).read_text()) if timing else {},
        still=standing,
        printed=read_paper_values(reference, Path(paper)),
    )
    control = None
    if still_long_run:
        control = Evidence(standing, reference, long_run=read_still(still_long_run, long))
    data = judge(evidence, control)
    if engine:
        data = beside_other_method(data, "engine", _read_verdicts(engine)["verdict"])
    elif printed and ((stored := _read_verdicts(printed))["study"] == study).all():
        data = beside_other_method(data, "printed", stored["verdict"])
    claims_table(data).write(table)


def _read_verdicts(path: str) -> pd.DataFrame:
    return pd.read_csv(path, index_col="claim", dtype=str)

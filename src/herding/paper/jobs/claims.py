"""This job judges the paper's claims."""

import json
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from herding.paper.analysis.still import read_still
from herding.paper.analysis.tables import read_paper_values
from herding.paper.claims.evidence import Evidence
from herding.paper.claims.verdicts import claims_table, judge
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
    still_timing: str | None = None,
) -> None:
    """Judge every claim on the run files, and write the table of verdicts.

    `still` lists, by scenario, the runs with dogs that stand still. If it has every level, and
    `still_long_run` and `still_timing` are given, each claim is also judged on those runs, as a
    control experiment.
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
        timing=_read_timing(timing),
        still=standing,
        printed=read_paper_values(reference, Path(paper)),
    )
    control = None
    if still_long_run:
        # More gradient steps cannot move still dogs, so the still runs serve as iterated ones too.
        same = {
            name: {
                level: run for level, run in by_level.items() if level in evidence.iterated[name]
            }
            for name, by_level in standing.items()
        }
        still_long = read_still(still_long_run, long)
        control = replace(
            evidence,
            runs=standing,
            iterated=same,
            long_run=still_long,
            timing=_read_timing(still_timing),
        )
    claims_table(judge(evidence, control)).write(table)


def _read_timing(path: str | None) -> Any:
    return json.loads(Path(path).read_text()) if path else {}

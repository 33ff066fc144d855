"""The verdicts."""

import json
from pathlib import Path

from herding.paper.claims.evidence import Evidence
from herding.paper.claims.verdicts import claims_table, judge
from herding.runs.files import read_run, read_runs


def judge_claims(
    runs: list[str],
    iterated: list[str],
    long_run: str,
    reference: str,
    table: list[str],
    timing: str | None = None,
) -> None:
    evidence = Evidence(
        runs=read_runs(runs),
        reference=reference,
        iterated=read_runs(iterated),
        long_run=read_run(long_run),
        timing=json.loads(Path(timing).read_text()) if timing else {},
    )
    claims_table(judge(evidence)).write(table)

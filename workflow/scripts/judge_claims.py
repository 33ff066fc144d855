import json
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

from herding.claims.evidence import Evidence
from herding.claims.verdicts import claims_table, judge
from herding.runs.files import read_run, read_runs

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    given = snakemake.input
    evidence = Evidence(
        runs=read_runs(given.runs),
        reference=snakemake.params.reference,
        iterated=read_runs(given.iterated),
        long_run=read_run(Path(given.long_run)),
        timing=json.loads(Path(given.timing).read_text()) if given.get("timing") else {},
    )
    claims_table(judge(evidence)).write(snakemake.output)

import json
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

from herding.analysis.tables import error_table

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    paths = zip(snakemake.params.scenarios, snakemake.input.errors, strict=True)
    errors = {scenario: json.loads(Path(path).read_text()) for scenario, path in paths}
    table = error_table(errors, snakemake.params.reference, Path(snakemake.input.paper))
    table.write(snakemake.output)

import json
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

from herding.analysis.tables import cost_table

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    timing, params = json.loads(Path(snakemake.input.timing).read_text()), snakemake.params
    table = cost_table(timing, params.reference, params.steps, Path(snakemake.input.paper))
    table.write(snakemake.output)

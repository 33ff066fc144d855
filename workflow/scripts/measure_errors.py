import json
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

from herding.analysis.errors import relative_errors
from herding.runs.files import read_run

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    reference = read_run(Path(snakemake.input.reference))
    paths = map(Path, snakemake.input.runs)
    errors = {path.stem: relative_errors(read_run(path), reference) for path in paths}
    Path(snakemake.output.errors).write_text(json.dumps(errors, indent=2))

from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

import herding

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    for adjoint in ("shortcut", "full"):  # between them they call every kernel
        experiment = herding.Experiment(
            crowd={"size": 10},
            time={"horizon": 0.02},
            solver={"kind": snakemake.wildcards.kind, "points": 20},
            controller={"adjoint": adjoint},
        )
        herding.run(experiment, threads=1)
    # Snakemake compares small inputs by content, so this must change when a source does.
    digest = sha256(b"".join(Path(source).read_bytes() for source in snakemake.input))
    Path(snakemake.output.stamp).write_text(f"{digest.hexdigest()}\n")

from pathlib import Path
from typing import TYPE_CHECKING

from job import logged

import herding
from herding.sources import solver_digest

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    # Between them these call every kernel. The crowd is large enough for its tree to branch.
    for adjoint, summation in (("shortcut", "direct"), ("full", "direct"), ("full", "fast")):
        experiment = herding.Experiment(
            crowd={"size": 1000},
            time={"horizon": 0.02},
            solver={"kind": snakemake.wildcards.kind, "points": 20, "summation": summation},
            controller={"adjoint": adjoint},
        )
        herding.run(experiment, threads=1)
    # Snakemake compares small inputs by content, so this must change when a source does.
    Path(snakemake.output.stamp).write_text(f"{solver_digest(snakemake.wildcards.kind)}\n")

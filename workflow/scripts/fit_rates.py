from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd
from job import logged

from herding.analysis.convergence import convergence_table, mean_errors, rates, rates_table
from herding.plots.convergence import draw_effort, draw_rates
from herding.plots.style import save

if TYPE_CHECKING:
    from snakemake.iocontainers import snakemake

with logged(snakemake):
    output, reference = snakemake.output, snakemake.params.reference
    # A scenario may be called NA.
    samples = pd.concat(
        pd.read_csv(path, converters={"scenario": str}) for path in snakemake.input.errors
    )
    means = mean_errors(samples, reference)
    fits = rates(samples, means)
    convergence_table(means, reference).write(output.means)
    rates_table(fits).write(output.rates)
    save(lambda: draw_rates(means, fits), map(Path, output.against_size))
    save(lambda: draw_effort(means), map(Path, output.against_time))

"""These jobs measure how fast crowds approach the limit, and how well its control steers them."""

from pathlib import Path

import pandas as pd

from herding.paper.analysis.convergence import (
    convergence_table,
    mean_errors,
    rates,
    rates_table,
    sample_errors,
)
from herding.paper.analysis.replay import excess_percent, mean_excess, replay_table
from herding.paper.analysis.still import read_still
from herding.paper.figures.convergence import draw_error_against_time, draw_rates
from herding.plots.style import save
from herding.runs.files import read_run


def measure_samples(reference: str, errors: str, **series: list[str]) -> None:
    """Write the seconds of each run and its errors against `reference` to the CSV file `errors`.

    `series` lists the run files by the name of their series: random, sobol or grid.
    """
    finest, rows = read_run(reference), []
    for name, paths in series.items():
        for path in map(Path, paths):
            run = read_run(path)
            names = {"scenario": path.parent.name, "series": name, "level": path.stem}
            rows.append(names | {"seconds": run.attrs["seconds"], **sample_errors(run, finest)})
    pd.DataFrame(rows).to_csv(errors, index=False)


def fit_rates(
    errors: list[str],
    reference: str,
    of_means: list[str],
    of_rates: list[str],
    against_size: list[str],
    against_time: list[str],
) -> None:
    """Write the tables and figures of the mean errors and their rates, from the files `errors`."""
    # A scenario may be called NA.
    samples = pd.concat(pd.read_csv(path, converters={"scenario": str}) for path in errors)
    means = mean_errors(samples, reference)
    fits = rates(samples, means)
    convergence_table(means, reference).write(of_means)
    rates_table(fits).write(of_rates)
    save(lambda: draw_rates(means, fits), against_size)
    save(lambda: draw_error_against_time(means), against_time)


def compare_replays(
    own: list[str], replayed: list[str], still: list[str], control: str, table: list[str]
) -> None:
    """Write the table of each crowd's extra cost under a replayed control, and with still dogs.

    `own`, `replayed` and `still` list the runs of the same crowds in the same order. `control`
    names the level whose control is replayed.
    """
    rows = []
    for path, replay_path, still_path in zip(map(Path, own), replayed, still, strict=True):
        run, names = read_run(path), {"scenario": path.parent.name, "level": path.stem}
        others = {"excess_percent": read_run(replay_path), "still": read_still(still_path, run)}
        rows.append(names | {name: excess_percent(other, run) for name, other in others.items()})
    replay_table(mean_excess(pd.DataFrame(rows)), control).write(table)

"""These jobs run a batch, and gather batches into a table."""

import json
import warnings
from contextlib import nullcontext, suppress
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import pandas as pd

from herding.experiment.experiment import Experiment
from herding.failure import HerdingError
from herding.machine.disk import atomic_write
from herding.machine.progress import tell
from herding.scheduling.batches import STORE, calls_file, experiments_in, rows_in, users_files
from herding.scheduling.edits import reading_the_same_files, require_unedited
from herding.scheduling.resources import seconds_for
from herding.simulation.run import run

_SHORT_RUN_SECONDS = 3  # beside a longer run, the loading of its kernels does not matter


def run_batch(rows: str) -> None:
    """Make a batch's runs, and write their rows by digest to the JSON file `rows`."""
    batch = json.loads(calls_file(rows).read_bytes())
    measure, measured = resolve_name(batch["measure"]), {}
    shared = Path(STORE, "files_read", batch["command"]).absolute()
    for digest, arguments in batch["calls"].items():
        with reading_the_same_files(shared) if users_files(arguments) else nullcontext():
            measured[digest] = measure(**arguments)
        require_unedited(batch["versions"])
        tell(f"Run {len(measured)} of {len(batch['calls'])}: {measured[digest]}")
    with atomic_write(Path(rows)) as file:
        file.write(json.dumps(measured, default=lambda number: number.item()).encode())


def gather(batches: list[str], rows: list[Any], result: str) -> None:
    """Write the `rows` of a schedule to the CSV file `result`, from its finished `batches`."""
    table = pd.DataFrame(rows_in(batches, rows))
    with atomic_write(Path(result)) as file:
        file.write(table.to_csv(index=False, lineterminator="\n").encode())


def preload(rows: str | list[Any], **_: Any) -> None:
    """In the job server, load a batch's measure, and the kernels that its first run calls."""
    if isinstance(rows, str):
        batch = json.loads(calls_file(rows).read_bytes())
        resolve_name(batch["measure"])
        experiment = Experiment(**experiments_in(next(iter(batch["calls"].values())))[0])
        if seconds_for(experiment) < _SHORT_RUN_SECONDS:
            start = experiment.changed(time={"horizon": 2 * experiment.time.step})
            with warnings.catch_warnings(action="ignore"), suppress(HerdingError):
                run(start, threads=1, progress=False)

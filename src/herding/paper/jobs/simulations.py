"""The jobs that run an experiment, and that compile the kernels for those."""

import time
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from herding.experiment.experiment import Experiment
from herding.machine.progress import tell
from herding.runs.checkpoint import discard_all_checkpoints
from herding.runs.files import write_run
from herding.simulation.run import run


def compile_kernels(kind: str, stamp: str) -> None:
    """Compile the kernels of a kind of solver, and touch the file `stamp`."""
    call_kernels(kind)
    Path(stamp).touch()


def preload(experiment: dict[str, Any] | None = None, **_: Any) -> None:
    """In the job server, load the kernels of the experiment's kind of solver."""
    if experiment:
        call_kernels(experiment["solver"]["kind"])


@cache
def call_kernels(kind: str) -> None:
    """Call every kernel of that kind of solver, which compiles it or loads it from the cache."""
    # A small crowd has a sweep of its own, and the large one is large enough for its tree to
    # branch.
    for size, adjoint, summation in ((9, "shortcut", "direct"), (1000, "full", "fast")):
        experiment = Experiment(
            crowd={"size": size},
            time={"horizon": 0.02},
            solver={"kind": kind, "points": 20, "summation": summation},
            controller={"adjoint": adjoint},
        )
        with warnings.catch_warnings(action="ignore"):
            run(experiment, threads=1, progress=False)


def simulate(experiment: dict[str, Any], result: str, threads: int) -> None:
    """Run an experiment, and write its run file `result`."""
    tell(f"Threads: {threads}")
    run(Experiment(**experiment), out=result, threads=threads)
    discard_all_checkpoints(Path(result))  # those of earlier settings are outdated


def simulate_timed(experiment: dict[str, Any], result: str) -> None:
    """Run an experiment on one thread, and keep its processor time in the run file `result`."""
    settings = Experiment(**experiment)
    with warnings.catch_warnings(action="ignore"):  # one step, which loads the kernels
        run(settings.changed(time={"horizon": settings.time.step}), threads=1, progress=False)
    start = time.process_time()
    dataset = run(settings, threads=1)
    write_run(dataset.assign_attrs(seconds=time.process_time() - start), Path(result))

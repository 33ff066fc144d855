"""The runs."""

import time
import warnings
from pathlib import Path
from typing import Any

from herding.experiment.experiment import Experiment
from herding.machine.progress import tell
from herding.runs.files import write_run
from herding.simulation.run import run


def compile_kernels(kind: str, stamp: str) -> None:
    call_kernels(kind)
    Path(stamp).touch()


def call_kernels(kind: str) -> None:
    """Call every kernel of that kind of solver, which compiles it or loads it from the cache."""
    # The crowd is large enough for its tree to branch.
    for adjoint, summation in (("shortcut", "direct"), ("full", "direct"), ("full", "fast")):
        experiment = Experiment(
            crowd={"size": 1000},
            time={"horizon": 0.02},
            solver={"kind": kind, "points": 20, "summation": summation},
            controller={"adjoint": adjoint},
        )
        with warnings.catch_warnings(action="ignore"):
            run(experiment, threads=1, progress=False)


def simulate(experiment: dict[str, Any], result: str, threads: int) -> None:
    tell(f"Threads: {threads}")
    run(Experiment(**experiment), out=result, threads=threads)


def simulate_timed(experiment: dict[str, Any], result: str) -> None:
    settings = Experiment(**experiment)
    with warnings.catch_warnings(action="ignore"):  # one step, which loads the kernels
        run(settings.changed(time={"horizon": settings.time.step}), threads=1, progress=False)
    start = time.process_time()
    dataset = run(settings, threads=1)
    write_run(dataset.assign_attrs(seconds=time.process_time() - start), Path(result))

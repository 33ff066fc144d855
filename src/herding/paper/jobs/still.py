"""This job makes the runs with dogs that stand still."""

from pathlib import Path
from typing import Any

from herding.failure import warn
from herding.paper.jobs.simulations import preload as preload
from herding.paper.jobs.simulations import simulate
from herding.simulation.run_state import Stopped


def simulate_still(experiment: dict[str, Any], result: str, threads: int) -> None:
    """Run an experiment with still dogs. If the solver stops it, warn and write an empty file.

    A crowd that only running dogs keep on the grid must not end the whole study.
    """
    try:
        simulate(experiment, result, threads)
    except Stopped as error:
        warn(
            f"With dogs that stand still a run cannot end, so what rests on it is left out. {error}"
        )
        Path(result).write_bytes(b"")

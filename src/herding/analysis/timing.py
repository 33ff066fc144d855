"""The time and memory that the first steps of a run take."""

import time
import tracemalloc
from collections import deque
from collections.abc import Mapping
from itertools import islice
from statistics import median

from herding.compiled.team import Team
from herding.control.instantaneous import steer
from herding.crowd_file.sheep import with_own_crowd
from herding.model.experiment import Experiment
from herding.simulation import build_system


def measure_steps(
    experiments: Mapping[str, Experiment], steps: int, repeats: int
) -> dict[str, dict[str, float]]:
    """For each experiment, the median `seconds` of its steps, and their peak `megabytes`.

    One thread does the work, so that the figures compare the methods, not the machine's cores.
    """
    for experiment in experiments.values():  # loads the kernels and fills NumPy's caches
        _seconds(experiment, 1)
    # Taking turns spreads any change in the machine's speed over all the experiments.
    rounds = [
        {name: _seconds(experiment, steps) for name, experiment in experiments.items()}
        for _ in range(repeats)
    ]
    return {
        name: {
            "seconds": median(seconds[name] for seconds in rounds),
            "megabytes": _peak_bytes(experiment, steps) / 1e6,
        }
        for name, experiment in experiments.items()
    }


def _seconds(experiment: Experiment, steps: int) -> float:
    experiment, own = with_own_crowd(experiment)
    system = build_system(experiment, Team(1), own.sheep if own else None)
    start = time.perf_counter()
    deque(islice(steer(system, experiment), steps), maxlen=0)
    return time.perf_counter() - start


def _peak_bytes(experiment: Experiment, steps: int) -> int:
    """The system's own memory. The process's would be mostly Python's and the compiler's."""
    tracemalloc.start()
    try:
        _seconds(experiment, steps)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

"""The time and memory that the first steps of a run take."""

import time
import tracemalloc
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice
from statistics import median

from herding.compiled.threads import ThreadPool
from herding.control.controller import Decision
from herding.experiment.crowd_file.sheep import OwnCrowd, with_own_crowd
from herding.experiment.experiment import Experiment
from herding.model.system import State, System
from herding.simulation.controllers import instantaneous_of
from herding.simulation.parts import system_of


def measure_steps(
    experiments: Mapping[str, Experiment], steps: int, repeats: int
) -> dict[str, dict[str, float]]:
    """For each experiment, the median `seconds` of its steps, and their peak `megabytes`.

    One thread does the work, so that the figures compare the methods, not the machine's cores.
    """
    # A crowd file is read here, or the reading would count as the system's memory.
    starts = {name: with_own_crowd(experiment) for name, experiment in experiments.items()}
    for start in starts.values():  # loads the kernels and fills NumPy's caches
        _seconds(*start, 1)
    # Taking turns spreads any change in the machine's speed over all the experiments.
    rounds = [
        {name: _seconds(*start, steps) for name, start in starts.items()} for _ in range(repeats)
    ]
    return {
        name: {
            "seconds": median(seconds[name] for seconds in rounds),
            "megabytes": _peak_bytes(*start, steps) / 1e6,
        }
        for name, start in starts.items()
    }


def bare_steps(system: System, experiment: Experiment) -> Iterator[tuple[Decision, State]]:
    """The paper's method with nothing recorded, which is what Table 2 times."""
    controller, state = instantaneous_of(experiment, system.cost), system.start
    decision = Decision(0 * state.dogs)
    while state.step < experiment.time.slices:
        decision = controller(slice_ := system.slice_from(state), decision.control)
        yield decision, (state := slice_.advance(decision.control))


def _seconds(experiment: Experiment, own: OwnCrowd | None, steps: int) -> float:
    system = system_of(experiment, ThreadPool(1), own.sheep if own else None)
    start = time.perf_counter()
    deque(islice(bare_steps(system, experiment), steps), maxlen=0)
    return time.perf_counter() - start


def _peak_bytes(experiment: Experiment, own: OwnCrowd | None, steps: int) -> int:
    """The system's own memory. The process's would be mostly Python's and the compiler's."""
    tracemalloc.start()
    try:
        _seconds(experiment, own, steps)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

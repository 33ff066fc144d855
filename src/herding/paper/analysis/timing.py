"""The time and memory that the first steps of a run take."""

import time
import tracemalloc
from collections import deque
from collections.abc import Iterator, Mapping
from itertools import islice
from statistics import median

from herding.compiled.threads import ThreadPool
from herding.experiment.crowd_file.sheep import OwnCrowd, with_own_crowd
from herding.experiment.experiment import Experiment
from herding.machine.arrays import Floats
from herding.model.state import State
from herding.model.system import System, take_steps
from herding.simulation.parts import system_of
from herding.simulation.rules import instantaneous_of


def measure_steps(
    experiments: Mapping[str, Experiment], steps: int, repeats: int
) -> dict[str, dict[str, float]]:
    """Return for each experiment the median `seconds` of its steps, and their peak `megabytes`.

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


def bare_steps(system: System, experiment: Experiment) -> Iterator[tuple[Floats, State]]:
    """Yield each control of the paper's method, and its step's end. Table 2 times this alone."""
    controller, state = instantaneous_of(experiment, system), system.start
    control = 0 * state.dogs
    while state.step < experiment.time.slices:
        controls, _, steps = controller.closed_loop(state, control, 1, as_run=False)
        controls = system.dogs.follow(state, control, controls)
        control, state = controls[0], (steps or take_steps(system, state, controls)).end
        del steps  # so that its arrays do not count in the next step's memory
        yield control, state


def _seconds(experiment: Experiment, own: OwnCrowd | None, steps: int) -> float:
    system = system_of(experiment, ThreadPool(1), own.sheep if own else None)
    start = time.perf_counter()
    deque(islice(bare_steps(system, experiment), steps), maxlen=0)
    return time.perf_counter() - start


def _peak_bytes(experiment: Experiment, own: OwnCrowd | None, steps: int) -> int:
    """Return the system's own peak memory. The process's is mostly Python's and the compiler's."""
    tracemalloc.start()
    try:
        _seconds(experiment, own, steps)
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()

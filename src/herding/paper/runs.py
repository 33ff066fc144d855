"""The study's jobs that do more than `herding run`: they time runs, or make many small ones."""

import time
import tracemalloc
import warnings
from collections import deque
from collections.abc import Iterator
from itertools import islice
from statistics import median

import numpy as np
import pandas as pd

from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.control.instantaneous import Instantaneous
from herding.model.system import State, System
from herding.runs import RunArrays
from herding.scheduling.resources import with_direct_summation
from herding.settings.experiment import Experiment, derived
from herding.simulation.built_in import controller
from herding.simulation.inputs import inputs_of, require_memory
from herding.simulation.simulation import Simulation
from herding.sweeps.measure import quiet_run
from herding.utils.arrays import Floats
from herding.utils.user_files import UserCode, load_functions, source_files

_ENOUGH_SECONDS = 3  # a level that has been timed for so long is not timed again


def timed(experiment: Experiment, user_code: UserCode) -> RunArrays:
    """Return a run on one thread, with its processor time. It keeps no checkpoint to split that."""
    with warnings.catch_warnings(action="ignore"):  # one step, which loads the kernels
        quiet_run(experiment.changed(time={"horizon": experiment.time.step}), user_code)
    start = time.process_time()
    result = quiet_run(experiment, user_code)
    result.attrs["seconds"] = time.process_time() - start
    return result


def measure_chance(experiment: Experiment, seeds: int, user_code: UserCode) -> pd.DataFrame:
    """Return √N times the standard deviation of each cost over random crowds of N sheep.

    By the central limit theorem that does not depend on N, so small crowds stand for large ones.
    The seeds follow the experiment's own, whose crowds are thus not among those that make the band.
    """
    first, costs = experiment.crowd.seed + 1, []
    for seed in range(first, first + seeds):
        run = quiet_run(derived(experiment, crowd={"seed": seed}, output={"frames": 2}), user_code)
        costs.append([np.asarray(run["cost"]), run["variance_cost"], run["destination_cost"]])
    spreads = np.sqrt(experiment.crowd.size) * np.std(costs, axis=0, ddof=1)
    columns = ["time", "cost", "variance_cost", "destination_cost"]
    return pd.DataFrame(np.transpose([run["time"], *spreads]), columns=columns)


def measure_timing(
    experiments: list[Experiment], steps: int, repeats: int, user_code: UserCode
) -> dict[str, dict[str, float]]:
    """Return by level the median `seconds` of the first steps, and their peak `megabytes`.

    One thread does the work, so that the figures compare the methods, not the machine's cores.
    """
    # A crowd file is read here, or the reading would count as the system's memory.
    starts = {each.level: inputs_of(with_direct_summation(each), threads=1) for each in experiments}
    for inputs in starts.values():  # loads the kernels and fills NumPy's caches
        require_memory(inputs.experiment)
        _seconds(inputs, user_code, 1)
    # Taking turns spreads any change in the machine's speed over all the experiments.
    seconds: dict[str, list[float]] = {level: [] for level in starts}
    for _ in range(repeats):
        for level, inputs in starts.items():
            if sum(seconds[level]) < _ENOUGH_SECONDS:
                seconds[level].append(_seconds(inputs, user_code, steps))
    return {
        level: {
            "seconds": median(seconds[level]),
            "megabytes": _peak_megabytes(inputs, user_code, steps),
        }
        for level, inputs in starts.items()
    }


def _peak_megabytes(inputs: Inputs, user_code: UserCode, steps: int) -> float:
    """Return the system's own peak memory. The process's is mostly Python's and the compiler's."""
    tracemalloc.start()
    try:
        _seconds(inputs, user_code, steps)
        return tracemalloc.get_traced_memory()[1] / 1e6
    finally:
        tracemalloc.stop()


def bare_steps(system: System, experiment: Experiment) -> Iterator[tuple[Floats, State]]:
    """Yield each control of the paper's method, and its step's end. Table 2 times this alone."""
    controller, state = Instantaneous(experiment.controller, system), system.start
    control = 0 * state.dogs
    while state.step < experiment.time.slices:
        controls, _, steps = controller.closed_loop(state, control, 1, as_run=False)
        controls = system.dogs.follow(state.dogs, control, controls)
        control = controls[0]
        state = (steps or system.integrate(state, system.dogs.path(state.dogs, controls))).end
        del steps  # so that its arrays do not count in the next step's memory
        yield control, state


def _seconds(inputs: Inputs, user_code: UserCode, steps: int) -> float:
    """Return the seconds of the first steps of the paper's method, or of the `user_code`."""
    experiment = inputs.experiment
    if source_files(user_code):
        functions = load_functions(user_code, experiment.crowd.seed)
        given = {"threads": 1, "forces": functions["forces"], "costs": functions["costs"]}
        simulation = Simulation(derived(experiment, output={"frames": 2}), **given)
        steer = functions["controller"] or controller(experiment, **given)
        start = time.perf_counter()
        for _ in range(steps):
            simulation.step(steer(simulation))
    else:
        system = system_of(inputs)
        start = time.perf_counter()
        deque(islice(bare_steps(system, experiment), steps), maxlen=0)
    return time.perf_counter() - start

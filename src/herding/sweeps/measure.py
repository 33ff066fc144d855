"""The measures of the sweeps. Each makes one run, and returns that run's row."""

import math
import time
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cache, partial
from typing import Any

import numpy as np

from herding.control import Decision
from herding.errors import HerdingError, HerdingWarning, Stopped
from herding.model.system import State
from herding.runs import RunArrays
from herding.runs.files import read_run
from herding.runs.norms import relative_errors
from herding.runs.summary import summary_keys, summary_of
from herding.settings.experiment import Experiment
from herding.simulation.inputs import inputs_of, require_memory
from herding.simulation.run import run_arrays
from herding.simulation.simulation import (
    Simulation,
    UserController,
)
from herding.utils.arrays import Floats
from herding.utils.user_files import UserCode, load_functions, name_in, source_files

Bounds = Mapping[str, Mapping[str, float]]  # at_least and at_most, by the measure
_read_once = cache(read_run)


def summarise(experiment: dict[str, Any], user_code: UserCode) -> dict[str, Any]:
    """Return a run's summary, its horizon, why it stopped if it did, and its warnings."""
    settings = Experiment(**experiment)
    numbers, stopped = dict.fromkeys(summary_keys(settings), math.nan), ""
    with warnings.catch_warnings(record=True, action="always", category=HerdingWarning) as caught:
        try:
            numbers = summary_of(quiet_run(settings, user_code))
        except Stopped as error:
            stopped = str(error)
    said = dict.fromkeys(str(each.message) for each in caught or ())
    notes = {"horizon": settings.time.horizon, "stopped": stopped, "warnings": " ".join(said)}
    return numbers | notes


def errors_against(
    experiment: dict[str, Any], user_code: UserCode, reference: str
) -> dict[str, float]:
    """Return a run's errors against the run file `reference`."""
    result = quiet_run(Experiment(**experiment), user_code)
    return relative_errors(result.dataset(), _read_once(reference))


def quiet_run(experiment: Experiment, user_code: UserCode) -> RunArrays:
    """Return the result of a run on one thread, with the `user_code`."""
    with user_functions(user_code, experiment.crowd.seed) as functions:
        return run_arrays(inputs_of(experiment, threads=1, **functions), progress=False)


@contextmanager
def user_functions(user_code: UserCode, seed: int | None = None) -> Iterator[dict[str, Any]]:
    """Yield `load_functions`. An error in the block becomes a `HerdingError` that names them."""
    try:
        yield load_functions(user_code, seed)
    except (SystemExit, HerdingError) as end:  # the first has printed its traceback
        names = [name_in(each) for sources in user_code.values() for each in sources]
        if not names or isinstance(end, Stopped):
            raise
        cause = end.__context__ if isinstance(end, SystemExit) else None
        problem = f"{type(cause).__name__}: {cause}." if cause else str(end) or "It exited."
        when = "to load" if seed is None else f"with the seed {seed}"
        raise HerdingError(f"{' or '.join(names)} failed {when}. {problem}") from None


def run_trial(
    experiment: dict[str, Any], bounds: Bounds, user_code: UserCode, lasting: Bounds | None = None
) -> dict[str, Any]:
    """Return the row of one run, under the experiment's controller or the `user_code`."""
    task = Experiment(**experiment)
    require_memory(task)
    if not source_files(user_code):  # two steps load the kernels, which is no part of a decision
        with warnings.catch_warnings(action="ignore"), suppress(HerdingError):
            trial(task.changed(time={"horizon": 2 * task.time.step}), {"at_most": {"time": -1}})
    with user_functions(user_code, task.crowd.seed) as functions:
        return trial(task, bounds, functions["controller"], lasting)


def fewest_herders(
    experiment: dict[str, Any], bounds: Bounds, user_code: UserCode
) -> dict[str, Any]:
    """Return the fewest dogs that do a task, and their time. Both are NaN if none do.

    The search starts with ⌈√N⌉ + 1 dogs, and takes one away until the first failure. If that
    run did not fail but stopped, `stopped` says why.
    """
    task, row = Experiment(**experiment), {"herders": math.nan, "time": math.nan}
    for count in range(math.ceil(math.sqrt(task.crowd.size)) + 1, 0, -1):
        outcome = run_trial(task.changed(dogs={"count": count}).model_dump(), bounds, user_code)
        if math.isnan(outcome["time"]):
            return row | {"stopped": outcome["stopped"]}
        row = {"herders": count, "time": outcome["time"]}
    return row | {"stopped": ""}


def trial(
    experiment: Experiment,
    bounds: Bounds,
    user_controller: UserController | None = None,
    lasting: Bounds | None = None,
) -> dict[str, Any]:
    """Return the measures of one run, as a row of the trials' table.

    The run succeeds as soon as all `bounds` hold, and ends there. With `lasting` bounds it goes on,
    and its success lasts if those hold at the horizon. It also ends if the solver cannot go on.
    """
    simulation = Simulation.of(inputs_of(experiment, threads=1, controller=user_controller))
    controller, recording = simulation.controller(), simulation.recording
    seconds: list[float] = []

    def timed(state: State, last: Floats, most: int) -> Decision:
        start = time.process_time()
        decision = controller(state, last, most)
        seconds.append(time.process_time() - start)
        return decision

    succeeds = partial(_hold, bounds, simulation)
    success, stopped = None, ""  # the step of the first success
    try:
        if not succeeds():
            simulation.advance(timed, at_once=1, until=succeeds)
        if succeeds():
            success = simulation.state.step
        if lasting:
            simulation.advance(timed, at_once=1)
    except Stopped as error:
        stopped = str(error)
    simulation.warn_if_capped()
    speeds = np.hypot(*recording.so_far()["control"][:success].T)
    lasts = success is not None and simulation.done and _hold(lasting or {}, simulation)
    return {
        "time": math.nan if success is None else recording.times[success],
        "distance": experiment.time.step * speeds.sum(axis=1).mean(),
        "decision_seconds": np.mean(seconds or [math.nan]),
        "longest_seconds": max(seconds, default=math.nan),
        "stopped": stopped,
        "horizon": experiment.time.horizon,
        "lasts": float(lasts) if lasting else math.nan,
        "cost": recording.cost_since(0) if simulation.done else math.nan,
    }


def _hold(bounds: Bounds, simulation: Simulation) -> bool:
    """Return whether all the `bounds` hold now."""
    least, most = bounds.get("at_least", {}), bounds.get("at_most", {})
    return all(_measure(name, simulation) >= least[name] for name in least) and all(
        _measure(name, simulation) <= most[name] for name in most
    )


def _measure(name: str, simulation: Simulation) -> float:
    """Return the present value of a measure that a task can bound."""
    system, state = simulation.system, simulation.state
    if name in system.cost.measures:
        return simulation.recording.latest(name)
    if name in ("order", "vx", "vy"):
        at, masses, _ = system.sample(state)
        vx, vy = (at[2:] * masses).sum(axis=1)
        speed = (np.hypot(*at[2:]) * masses).sum()
        return float({"vx": vx, "vy": vy, "order": math.hypot(vx, vy) / (speed or 1)}[name])
    crowd = system.points(state)
    if name == "variance_ratio":
        return crowd.variance / (system.points(system.start).variance or math.nan)
    distance = math.dist(crowd.mean, simulation.experiment.cost.destination)
    return {"time": simulation.time, "distance": distance, "variance": crowd.variance}[name]

"""The controls that `controller.replay` names: those of a run, or the moves of tracked dogs."""

import math

import numpy as np

from herding.experiment.experiment import Experiment, derived
from herding.failure import HerdingError, warn
from herding.machine.arrays import Floats
from herding.runs.files import experiment_of, is_a_run, read_run
from herding.runs.track import tracks_of
from herding.runs.tracks import recorded_for


def replayed(experiment: Experiment) -> tuple[Experiment, Floats]:
    """Return the experiment as it replays its file, and the controls, (K, M, 2)."""
    path = str(experiment.controller.replay)
    try:
        if is_a_run(path):
            return experiment, _stored_controls(path, experiment)
        return _on_tracks(path, experiment)
    except HerdingError as error:
        raise HerdingError(f"controller.replay: {error}") from None


def _on_tracks(path: str, experiment: Experiment) -> tuple[Experiment, Floats]:
    """Return the experiment with the tracked dogs, and the controls that keep them on their tracks.

    The dogs start where they were seen, and have no limits. The run ends with their tracks.
    """
    tracks, time = recorded_for(experiment, path), experiment.time
    if not (dogs := tracks_of(tracks.fixes, "dog")):
        raise HerdingError(
            f"{path} has no dog that can be followed. Give it a column kind that says dog, or name "
            "the dogs' ids in crowd.columns, like {dogs: [15]}."
        )
    span = max(dog.times[-1] for dog in dogs) - tracks.start
    if (steps := min(math.floor(span / time.step + 1e-6), time.slices)) < 1:
        raise HerdingError(
            f"the dogs of {path} are tracked for {max(span, 0):g}, which is less than time.step. "
            "Give tracks of several frames, or an earlier crowd.frame."
        )
    if steps < time.slices:
        warn(f"The tracks in {path} end at t = {span:g}, before time.horizon. So does the run.")
    times = tracks.start + time.step * np.arange(steps + 1)
    places = np.stack([dog.at(times) for dog in dogs], axis=1)
    controls = np.diff(places, axis=0) / time.step
    speed = max(experiment.dogs.max_speed, 1.001 * float(np.hypot(*controls.T).max()))
    free = {"max_speed": speed, "max_acceleration": None, "fenced": False}
    horizon = time.horizon if steps == time.slices else steps * time.step
    changes = {"dogs": {"positions": places[0].tolist(), **free}, "time": {"horizon": horizon}}
    return derived(experiment, **changes), controls


def _stored_controls(path: str, experiment: Experiment) -> Floats:
    """Return a run file's controls, (K, M, 2), if they suit the experiment that replays them."""
    run = read_run(path)
    controls, stored, time = run["control"].values, experiment_of(run), experiment.time
    shape = stored.time.slices, len(stored.dogs.positions), 2
    if (
        controls.shape != shape
        or controls.dtype.kind not in "fi"
        or not np.isfinite(controls).all()
    ):
        problem = "a control that lacks some steps, dogs or numbers. Name a whole run"
    elif shape[1] != len(experiment.dogs.positions):
        problem = f"the controls of {shape[1]} dogs. Give dogs.positions as many"
    elif not math.isclose(stored.time.step, time.step):
        problem = f"steps of {stored.time.step:.12g}. Set time.step to that"
    elif len(controls) < time.slices:
        problem = f"a control up to t = {stored.time.horizon:.12g}. Keep time.horizon within that"
    elif (top := np.hypot(*controls[: time.slices].T).max()) > experiment.dogs.max_speed:
        problem = f"speeds up to {top:.6g}, over dogs.max_speed. Raise that limit"
    else:
        return np.ascontiguousarray(controls[: time.slices], dtype=float)
    raise HerdingError(f"{path} has {problem}.")

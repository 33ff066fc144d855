"""What a policy sees. docs/gym.md lists the numbers in their order."""

import numpy as np
from numpy.typing import NDArray

from herding.compiled.jit import kernel
from herding.experiment.experiment import Experiment
from herding.experiment.scales import starting_moments, width_of
from herding.machine.arrays import Floats
from herding.simulation.run_state import RunState

Observation = NDArray[np.float32]
LIMIT = 1e6  # of any number, in these units
_MEAN, _COVARIANCE, _DOGS = 2, 6, 16  # where they start


class Observer:
    """Makes observations, in units from the settings that no seed or size of crowd changes."""

    def __init__(self, experiment: Experiment, is_summary: bool) -> None:
        first, dogs = starting_moments(experiment.crowd), np.array(experiment.dogs.positions)
        length = width_of(first) or float(abs(dogs - first.mean).max()) or 1.0
        speed = experiment.dogs.max_speed or 1.0
        self._origin = np.array([*first.mean, 0, 0])
        self._units = np.array([length, length, speed, speed])
        self._is_summary, self._has_pen = is_summary, bool(experiment.cost.pen.region)
        self._horizon = experiment.time.horizon
        self._limits_acceleration = experiment.dogs.max_acceleration is not None

    def __call__(self, run_state: RunState) -> Observation:
        recording, state = run_state.recording, run_state.recording.state
        sample, numbers = run_state.system.sample(state), np.empty(_DOGS + state.dogs.size)
        numbers[0] = run_state.time / self._horizon
        numbers[1] = recording.latest("penned_share") if self._has_pen else 0.0
        _fill_summary(*sample.moments(), state.dogs, self._origin, self._units, numbers)
        if self._limits_acceleration:  # then what a dog can do depends on its velocity
            numbers = np.concatenate([numbers, recording.control.ravel() / self._units[-1]])
        if not self._is_summary and sample.widths is None:
            sheep = (sample.at.T - self._origin) / self._units
            numbers = np.concatenate([numbers, sheep.ravel()])
        elif not self._is_summary:
            numbers = np.concatenate([numbers, run_state.system.points(state).masses])
        seen: Observation = np.minimum(np.maximum(numbers, -LIMIT), LIMIT, dtype=np.float32)
        return seen


@kernel
def _fill_summary(
    mean: Floats, covariance: Floats, dogs: Floats, origin: Floats, units: Floats, numbers: Floats
) -> None:
    """Write the crowd's mean and covariance and the dogs' offsets to `numbers`, in the `units`."""
    place = _COVARIANCE
    for a in range(4):
        numbers[_MEAN + a] = (mean[a] - origin[a]) / units[a]
        for b in range(a, 4):
            numbers[place] = covariance[a, b] / (units[a] * units[b])
            place += 1
    for dog in range(len(dogs)):
        for a in range(2):
            numbers[_DOGS + 2 * dog + a] = (dogs[dog, a] - mean[a]) / units[0]

"""`gymnasium.make("herding.gym:Herding-v0", experiment=…)`: a simulation as an environment.

docs/gym.md explains its arguments, and lists the numbers that a policy sees.
"""

import os
from collections.abc import Sequence
from contextlib import suppress
from typing import Any, Literal

import gymnasium
import numpy as np
from gymnasium.spaces import Box
from numpy.typing import NDArray
from pydantic import StrictBool

from herding._compiled.jit import kernel
from herding.control import checked_controls, holding
from herding.errors import HerdingError, Stopped, warn
from herding.model.user_terms import Term
from herding.settings.base import Count, Document
from herding.settings.experiment import Experiment, derived
from herding.settings.files import read_experiment
from herding.simulation.inputs import inputs_of, require_memory
from herding.simulation.simulation import Simulation
from herding.utils.arrays import Floats
from herding.utils.files import PathLike

_SEEDS = 2**31

Observation = NDArray[np.float32]
LIMIT = 1e6  # of any number, in these units
_MEAN, _COVARIANCE, _DOGS = 2, 6, 16  # where they start


class _Options(Document):
    hold: Count
    observation: Literal["summary", "sheep"]
    stop_when_penned: StrictBool
    render_mode: Literal["rgb_array"] | None


class Herding(gymnasium.Env[Observation, Any]):
    """The environment. docs/gym.md explains its actions, observations and reward.

    Parameters
    ----------
    experiment : Experiment, str or Path, optional
        The task, or its file; by default the paper's S3.
    hold : int
        For how many time steps an action holds.
    observation : "summary" or "sheep"
        Whether a policy sees only the crowd's moments, or also each sheep or cell.
    stop_when_penned : bool
        Whether an episode ends once the crowd is in the pen.
    render_mode : "rgb_array", optional
    threads, forces, costs : optional
        As for `herding.run`.
    """

    metadata = {"render_modes": ["rgb_array"], "render_fps": 20}  # noqa: RUF012

    def __init__(
        self,
        experiment: Experiment | PathLike | None = None,
        *,
        hold: int = 1,
        observation: Literal["summary", "sheep"] = "summary",
        stop_when_penned: bool = False,
        render_mode: Literal["rgb_array"] | None = None,
        threads: int | None = 1,
        forces: Sequence[Term] = (),
        costs: Sequence[Term] = (),
    ) -> None:
        self._options = options = _Options(
            hold=hold,
            observation=observation,
            stop_when_penned=stop_when_penned,
            render_mode=render_mode,
        )
        if isinstance(experiment, str | os.PathLike):
            experiment = read_experiment(experiment)
        given = Experiment() if experiment is None else experiment
        self._inputs = inputs_of(
            given, threads=threads, forces=forces, costs=costs, stepped_by="Herding-v0"
        )
        experiment = self._inputs.experiment
        require_memory(experiment)
        self._has_pen, self._share = bool(experiment.cost.pen.region), experiment.cost.pen.share
        if stop_when_penned and not self._has_pen:
            raise HerdingError(
                "stop_when_penned needs a pen. Set cost.pen.region, or leave it out."
            )
        self.simulation = Simulation.of(self._inputs)  # of the present episode
        self._is_over = True
        self._observe = Observer(experiment, options.observation == "summary")
        self.action_space = Box(-1, 1, (2 * len(experiment.dogs.positions),))
        self.observation_space = Box(-LIMIT, LIMIT, self._observe(self.simulation).shape)
        self.render_mode = render_mode

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        super().reset(seed=seed)
        seed = int(self.np_random.integers(_SEEDS)) if seed is None else seed
        experiment = derived(self._inputs.experiment, crowd={"seed": seed})
        self.simulation = Simulation.of(self._inputs._replace(experiment=experiment))
        self._is_over = False
        return self._observe(self.simulation), {"seed": seed, "is_success": self._is_penned()}

    def step(self, action: Any) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        if self._is_over:
            raise HerdingError("The episode is over, or has not begun. Call reset.")
        simulation, control = self.simulation, self._control(action)
        first, stops = simulation.state.step, self._options.stop_when_penned
        try:
            self._hold(control)
        except Stopped as error:  # a policy that explores must not end its own training
            warn("An episode has failed, since its simulation stopped. See info['error'].")
            info: dict[str, Any] = {"is_success": False, "error": str(error)}
            self._is_over, penalty = True, self._price_of_failure()
        else:
            info, penalty = {"is_success": self._is_penned()}, 0.0
            self._is_over = simulation.done or (stops and info["is_success"])
        reward = -(simulation.recording.cost_since(first) + penalty)
        # Never truncated: a learner would add its own guess of what was still to come.
        return self._observe(simulation), reward, self._is_over, False, info

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from herding.plots.animation import last_picture  # slow to import

        return np.array(last_picture(self.simulation.recording.result(with_now=True).dataset()))

    def _hold(self, control: Floats) -> None:
        """Take the steps of one action, or fewer if the episode ends in the pen sooner."""
        simulation, recording = self.simulation, self.simulation.recording
        start, last, failure = recording.state, recording.control, None
        try:
            simulation.advance(holding(control), self._options.hold)
        except Stopped as error:
            failure = error
        if self._options.stop_when_penned:
            are_penned = recording.so_far()["penned_share"][start.step + 1 :] >= self._share
            if are_penned.any():  # then the steps up to there are taken again, and no others
                recording.state, recording.control = start, last
                simulation.advance(holding(control), int(are_penned.argmax()) + 1)
                return
        if failure:
            raise failure

    def _is_penned(self) -> bool:
        return self._has_pen and self.simulation.recording.latest("penned_share") >= self._share

    def _price_of_failure(self) -> float:
        """Return the charge for the rest of an episode whose simulation has stopped.

        The rest costs as much as the worst moment so far. Since a cost may also grow by itself, the
        episode as a whole costs at least what it would with dogs that stand.
        """
        ours, standing = self.simulation.recording, Simulation.of(self.simulation.inputs)
        with suppress(Stopped):
            standing.advance(holding(np.zeros_like(ours.control)))
        of_standing = standing.recording.cost_since(0) + standing.recording.rest_at_worst()
        return max(ours.rest_at_worst(), of_standing - ours.cost_since(0), 0.0)

    def _control(self, action: Any) -> Floats:
        """Return the dogs' admissible velocities for an action, (M, 2)."""
        dogs, count = self.simulation.system.dogs, len(self.simulation.recording.control)
        with suppress(ValueError):  # for the check to explain
            action = np.asarray(action).reshape(count, 2)
        return dogs.admissible(dogs.max_speed * checked_controls(action, "The action", dog=count))


class Observer:
    """Makes observations, in units from the settings that no seed or size of crowd changes."""

    def __init__(self, experiment: Experiment, is_summary: bool) -> None:
        first, dogs = experiment.crowd.starting_moments(), np.array(experiment.dogs.positions)
        length = first.width or float(abs(dogs - first.mean).max()) or 1.0
        speed = experiment.dogs.max_speed or 1.0
        self._origin = np.array([*first.mean, 0, 0])
        self._units = np.array([length, length, speed, speed])
        self._is_summary, self._has_pen = is_summary, bool(experiment.cost.pen.region)
        self._horizon = experiment.time.horizon
        self._limits_acceleration = experiment.dogs.max_acceleration is not None

    def __call__(self, simulation: Simulation) -> Observation:
        recording, state = simulation.recording, simulation.state
        sample, numbers = simulation.system.sample(state), np.empty(_DOGS + state.dogs.size)
        numbers[0] = simulation.time / self._horizon
        numbers[1] = recording.latest("penned_share") if self._has_pen else 0.0
        _fill_summary(*sample.moments(), state.dogs, self._origin, self._units, numbers)
        if self._limits_acceleration:  # then what a dog can do depends on its velocity
            numbers = np.concatenate([numbers, recording.control.ravel() / self._units[-1]])
        if not self._is_summary and sample.widths is None:
            sheep = (sample.at.T - self._origin) / self._units
            numbers = np.concatenate([numbers, sheep.ravel()])
        elif not self._is_summary:
            numbers = np.concatenate([numbers, simulation.system.points(state).masses])
        return np.minimum(np.maximum(numbers, -LIMIT), LIMIT, dtype=np.float32)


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


gymnasium.register("Herding-v0", "herding.gym:Herding")

"""A run in progress, with the one loop by which every controller's steps are taken and recorded."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from herding.assembly.inputs import Inputs
from herding.checks import report
from herding.checks.after import always_capped
from herding.checks.during import SOLVER_ERRORS, explained, state_check
from herding.control import Controller, Decision, checked_controls, holding
from herding.control.choice import controller_of
from herding.control.observation import MissingMember
from herding.errors import HerdingError
from herding.model.dogs import lengths
from herding.model.system import State
from herding.model.user_terms import Term
from herding.runs.recording import Recording
from herding.settings.experiment import Experiment
from herding.simulation.inputs import area_text, checked_system, inputs_of, require_memory
from herding.utils.arrays import Floats

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

_WELL_OVER = 1.001  # of the top speed: more than a control that was capped in float32 has


class Simulation:
    """An experiment whose dogs you steer yourself, step by step (docs/controllers.md).

    The settings under `controller` play no part. A simulation's arrays are read-only, and later
    steps do not change them. It can be copied and pickled.

    Parameters
    ----------
    experiment : Experiment
    threads, sheep, forces, costs : optional
        As for `herding.run`.

    Attributes
    ----------
    experiment, time, done, dogs, mean, variance, positions, velocities, density
        The present state. These, and the methods `step`, `copy` and `result`, are public. The other
        members serve the package itself, and may change.

    Examples
    --------
    >>> simulation = Simulation(Experiment())
    >>> while not simulation.done:
    ...     simulation.step(simulation.mean - simulation.dogs)
    >>> result = simulation.result()
    """

    __slots__ = ("_capped_steps", "_check", "inputs", "recording", "system")

    def __init__(
        self,
        experiment: Experiment,
        *,
        threads: int | None = None,
        sheep: ArrayLike | pd.DataFrame | None = None,
        forces: Sequence[Term] = (),
        costs: Sequence[Term] = (),
    ) -> None:
        inputs = inputs_of(
            experiment,
            threads=threads,
            sheep=sheep,
            forces=forces,
            costs=costs,
            stepped_by="Simulation.step",
        )
        require_memory(inputs.experiment)
        self._start(inputs)

    @classmethod
    def of(cls, inputs: Inputs) -> Self:
        """Return the simulation of inputs that have been read already."""
        simulation = cls.__new__(cls)
        simulation._start(inputs)
        return simulation

    def _start(self, inputs: Inputs) -> None:
        self.inputs, self._capped_steps = inputs, 0
        with explained(self.experiment):
            self.system = checked_system(inputs)
            self._check = state_check(self.experiment, self.system)
        with explained(self.experiment, time=0):
            report(self._check([self.system.start]))
            self.recording = Recording(self.experiment, self.system, inputs.origins)

    def step(self, control: ArrayLike) -> None:
        """Take one time step.

        Parameters
        ----------
        control : array_like, shape (M, 2)
            The dogs' velocities. Each is capped at `dogs.max_speed`.

        Raises
        ------
        HerdingError
            If the step cannot be taken. The simulation then stays as it was.
        """
        if self.done:
            raise HerdingError(
                f"The simulation is done, at t = {self.time:g}. Step only while `done` is false, "
                "or raise time.horizon."
            )
        self.advance(holding(self._admitted(control)), steps=1)
        if self.done:
            self.warn_if_capped()

    def copy(self) -> Self:
        """Return a simulation that goes on by itself from here, and meets the same noise."""
        return deepcopy(self)

    __copy__ = copy

    def result(self) -> xr.Dataset:
        """Return what a run file holds (docs/run-file.md), up to now."""
        return self.recording.result().dataset().copy(deep=True)

    @property
    def experiment(self) -> Experiment:
        """The settings, with the size and the ranges of your own crowd if you gave one."""
        return self.inputs.experiment

    @property
    def time(self) -> float:
        """The time that the steps have reached."""
        return float(self.recording.times[self.state.step])

    @property
    def done(self) -> bool:
        """Whether the time has reached `time.horizon`."""
        return bool(self.state.step == self.recording.slices)

    @property
    def dogs(self) -> Floats:
        """The dogs' positions, (M, 2)."""
        return _read_only(self.state.dogs)

    @property
    def mean(self) -> Floats:
        """E, the crowd's mean position, (2,)."""
        return _read_only(self.system.points(self.state).mean)

    @property
    def variance(self) -> float:
        """V, the crowd's mean squared distance from E."""
        return self.system.points(self.state).variance

    @property
    def positions(self) -> Floats:
        """The sheep's positions, (N, 2). Particles only."""
        return self._of_the_crowd("positions")

    @property
    def velocities(self) -> Floats:
        """The sheep's velocities, (N, 2). Particles only."""
        return self._of_the_crowd("velocities")

    @property
    def density(self) -> Floats:
        """The mass per area in the equal cells of `solver.domain`, (x, y). Mean field only."""
        return self._of_the_crowd("density")

    def _of_the_crowd(self, name: str) -> Floats:
        frame = self.system.frame(self.state)
        if name not in frame:
            raise MissingMember(
                f"A simulation with solver.kind: {self.experiment.solver.kind} has no {name}. "
                f"Use {' and '.join(frame)}, or mean and variance."
            )
        return _read_only(frame[name])

    @property
    def state(self) -> State:
        """The crowd and the dogs, in the system's own form."""
        return self.recording.state

    def controller(self, **options: Any) -> Controller:
        """Return the run's controller: the user's, or else `controller_of` with the `options`."""
        if self.inputs.controller is not None:
            return self._ask_user
        with explained(self.experiment, self.time):
            built_in = controller_of(self.inputs, self.system, **options)

        def decide(state: State, last: Floats, most: int) -> Decision:
            with explained(self.experiment, self.time):
                return built_in(state, last, most)

        return decide

    def advance(
        self,
        controller: Controller,
        steps: float = math.inf,
        at_once: float = math.inf,
        until: Callable[[], bool | None] = lambda: False,
    ) -> None:
        """Take so many steps under a controller, or by default all that are left.

        They are taken in blocks of up to `at_once`, whose length changes no bit of the run. It ends
        early if `until` is true after a block. If a step cannot be taken, it raises `Stopped`, and
        the simulation stays where that step begins.
        """
        end = min(self.state.step + steps, self.recording.slices)
        if controller == self._ask_user:  # which must be asked only once for each step
            at_once = 1
        while left := int(end - self.state.step):
            most = int(min(left, at_once, self.system.steps_at_once(self.state)))
            try:
                self._take(controller(self.state, self.recording.control, most))
            except SOLVER_ERRORS:
                if most == 1:
                    raise
                self.advance(controller, most, at_once=1)  # to find the first step that fails
            if until():
                return

    def _take(self, decision: Decision) -> None:
        """Take, check and record the steps of a decision, or the first few of them."""
        system, state = self.system, self.state
        controls, notes, steps = decision
        with explained(self.experiment, self.time):
            controls = system.dogs.follow(state.dogs, self.recording.control, controls)
            steps = steps or system.integrate(
                state, system.dogs.path(state.dogs, controls), as_run=True
            )
            if (taken := len(steps.path)) < len(controls):  # the next needs more substeps
                notes = {name: np.resize(note, taken) for name, note in notes.items()}
            report(self._check(steps.states()))
            self.recording.add(steps, controls[:taken], notes)

    def _ask_user(self, state: State, last: Floats, most: int) -> Decision:
        """Return the answer of the user's controller, whose errors pass as they are."""
        assert self.inputs.controller is not None
        control = self.inputs.controller(self)
        if self.state.step != state.step:
            raise HerdingError("The controller took a step itself. Have it return the control.")
        return Decision(self._admitted(control)[None])

    def _admitted(self, control: ArrayLike) -> Floats:
        """Return a user's control, (M, 2), checked and capped in speed."""
        dogs = self.system.dogs
        given = checked_controls(
            control, f"At t = {self.time:g} the control", dog=len(self.state.dogs)
        )
        is_over = max(lengths(given).ravel().tolist()) > _WELL_OVER * dogs.max_speed
        if is_over and self._capped_steps == self.state.step:
            self._capped_steps += 1
        return dogs.admissible(given)

    def warn_if_capped(self) -> None:
        """Warn if every step so far had to cap the user's control."""
        if self._capped_steps >= self.state.step > 0:
            report([always_capped(self.experiment)])

    def __repr__(self) -> str:
        level, horizon = self.experiment.level, self.experiment.time.horizon
        return f"<Simulation of {level} at t = {self.time:g} of {horizon:g}>"

    def __deepcopy__(self, memo: Any) -> Self:
        """Return a twin that shares the system, which never changes."""
        twin = object.__new__(type(self))
        for name in self.__slots__:
            setattr(twin, name, getattr(self, name))
        twin.recording = self.recording.copy()
        return twin

    def __getstate__(self) -> tuple[Any, ...]:
        """Return what a pickle keeps. The system holds addresses, and so is made anew."""
        recorded = self.state, self.recording.control, self.recording.so_far()
        return self.inputs._replace(controller=None), self._capped_steps, recorded

    def __setstate__(self, kept: tuple[Any, ...]) -> None:
        inputs, capped_steps, recorded = kept
        file = inputs.experiment.terrain.file
        if file and area_text(inputs.experiment) != inputs.origins["terrain_wkt"]:
            raise HerdingError(
                f"terrain.file, {file}, has changed since the run began. Restore it."
            )
        with warnings.catch_warnings(action="ignore"):  # which were given at the start
            self._start(inputs)
        self._capped_steps = capped_steps
        self.recording.restore(*recorded)


UserController = Callable[[Simulation], ArrayLike]


def _read_only(array: Floats) -> Floats:
    view = array.view()
    view.flags.writeable = False
    return view

"""`herding.controller`: an experiment's own controller, as a function that a user can call."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.checks import report
from herding.checks.before import pen_findings
from herding.checks.during import explained
from herding.checks.user_terms import term_findings
from herding.control import Controller
from herding.control.choice import controller_of
from herding.control.lookahead import Lookahead
from herding.control.observation import Observation
from herding.errors import HerdingError
from herding.model.system import State, System, require_finite
from herding.model.user_terms import Term
from herding.settings.experiment import Experiment, derived
from herding.settings.groups import AT_REST
from herding.simulation.inputs import inputs_of
from herding.simulation.simulation import Simulation, UserController
from herding.utils.arrays import Floats

_START = ("size", "seed", "sampling", "region", "velocities")  # the settings that place a crowd


def controller(
    experiment: Experiment,
    *,
    threads: int | None = None,
    forces: Sequence[Term] = (),
    costs: Sequence[Term] = (),
    guesses: Sequence[UserController] = (),
) -> "BuiltInController":
    """Return the controller that an experiment's settings ask for, as a function.

    It takes the crowd and the dogs from what it is shown, and all else from the experiment. It
    remembers its latest plan, so give each crowd a controller of its own (docs/controllers.md).

    Parameters
    ----------
    experiment : Experiment
    threads, forces, costs, guesses : optional
        As for `herding.run`.

    Returns
    -------
    callable
        A function from a `Simulation`, or an `Observation`, to the dogs' velocities, (M, 2).

    Examples
    --------
    >>> steer, simulation = controller(Experiment()), Simulation(Experiment())
    >>> simulation.step(steer(simulation))
    """
    return BuiltInController(
        inputs_of(experiment, threads=threads, forces=forces, costs=costs, guesses=guesses)
    )


class _Parts(NamedTuple):
    """A controller for one crowd, with the system that it takes that crowd to be."""

    source: Inputs | None  # of the simulation that it was made for, if it was
    system: System
    decide: Controller
    is_exact: bool  # whether the system is that of the simulation


class BuiltInController:
    """What `controller` returns. It makes its parts when it first sees a crowd."""

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._parts: _Parts | None = None
        self._time, self._answer = -math.inf, np.zeros((len(inputs.experiment.dogs.positions), 2))
        self._before = self._answer  # the answer for the time before `_time`

    def __call__(self, seen: Simulation | Observation) -> Floats:
        """Return the dogs' velocities, (M, 2), for the time step that begins at `seen.time`."""
        step = self._step_of(seen)
        with explained(self._inputs.experiment, seen.time):
            if isinstance(seen, Simulation):
                parts, state, last = self._of_simulation(seen)
            else:
                parts, state, last = self._of_observation(seen)
            if isinstance(parts.decide, Lookahead):
                was_obeyed = (
                    not step or seen.time == self._time or np.array_equal(last, self._answer)
                )
                if not (parts.is_exact and was_obeyed):
                    parts.decide.may_depart = True
            controls = parts.decide(state._replace(step=step), last, 1).controls
            answer = parts.system.dogs.follow(state.dogs, last, controls)[0]
            require_finite(answer)
        self._parts, self._time, self._before, self._answer = parts, seen.time, last, answer
        return np.array(answer)

    def __getstate__(self) -> dict[str, Any]:
        """Return what a copy or a pickle keeps. It makes its parts, and so its plan, anew."""
        return vars(self) | {"_parts": None}

    def _step_of(self, seen: Any) -> int:
        """Return the experiment's time step in which a crowd is seen, if it can be answered."""
        if not isinstance(seen, Simulation | Observation):
            raise HerdingError(
                f"A controller takes a Simulation or an Observation, but got "
                f"{type(seen).__name__}. Give it herding.Observation(positions=…, velocities=…, "
                "dogs=…, time=…)."
            )
        time = self._inputs.experiment.time
        if len(seen.dogs) != len(self._answer):
            raise HerdingError(
                f"The controller is for {len(self._answer)} dogs, but is shown {len(seen.dogs)}. "
                "Give dogs.positions as many."
            )
        if (step := math.floor(seen.time / time.step + 1e-6)) >= time.slices:
            raise HerdingError(
                f"The controller's time is up: it is shown t = {seen.time:g}, and time.horizon is "
                f"{time.horizon:g}. Raise the horizon, or count the time from 0."
            )
        return step

    def _of_simulation(self, simulation: Simulation) -> tuple[_Parts, State, Floats]:
        """Return the parts for a simulation, its state in their system, and its last control."""
        parts, source, state = self._parts, simulation.inputs, simulation.state
        if not (parts and parts.source is source and (state.step or self._time == 0)):
            theirs = source.experiment
            crowd = {key: getattr(theirs.crowd, key) for key in _START}
            dogs, solver = simulation.system.start.dogs, theirs.solver.model_dump()
            parts = self._new_parts(crowd, dogs, source.sheep, solver, source)
        if not parts.is_exact and source.experiment.solver.is_grid:
            system: Any = parts.system  # whose own forces a density must carry
            state = system.whole.state_of(state._replace(crowd=state.crowd.f))
        return parts, state, simulation.recording.control

    def _of_observation(self, seen: Observation) -> tuple[_Parts, State, Floats]:
        """Return the parts for an observation, its state, and the answer before it."""
        from herding.particles.system import (
            equal_sheep,  # a run on a grid needs none of the particles
        )

        parts, sheep = self._parts, np.hstack([seen.positions, seen.velocities]).T.copy()
        last = self._answer if seen.time > self._time else self._before
        is_summed = self._inputs.experiment.crowd.forces == "summed"  # which goes with their number
        has_changed = parts and is_summed and parts.system.size(parts.system.start) != sheep.size
        if not parts or parts.source or seen.time < self._time or has_changed:
            ranges = np.column_stack([sheep.min(axis=1), sheep.max(axis=1)]).tolist()
            crowd = {"size": sheep.shape[1], "region": ranges[:2], "velocities": ranges[2:]}
            parts = self._new_parts(crowd, seen.dogs, sheep, {"kind": "particles"}, source=None)
            if seen.time < self._time:  # a new run
                last = np.zeros_like(last)
        return parts, State(equal_sheep(sheep[:2], sheep[2:]), seen.dogs.copy()), last

    def _new_parts(
        self,
        crowd: dict[str, Any],
        dogs: Floats,
        sheep: Floats | None,
        solver: dict[str, Any],
        source: Inputs | None,
    ) -> _Parts:
        """Return the parts for a crowd that has started so, and that is of that `solver`'s kind."""
        ours, planning = self._inputs.experiment, {}
        if ours.crowd.is_first_order:  # its sheep may stand for others, which have velocities
            crowd = crowd | {"velocities": AT_REST}
        level = {key: solver.get(key) for key in ("kind", "points")}
        if level["kind"] == ours.solver.kind == "particles":
            solver = {}
        elif level != ours.solver.model_dump(include={*level}) and not ours.controller.replay:
            own_level = None if ours.controller.planner else ours.level
            planning = {"model": ours.controller.model or own_level}
        experiment = derived(
            ours, crowd=crowd, dogs={"positions": dogs.tolist()}, solver=solver, controller=planning
        )
        inputs = self._inputs._replace(experiment=experiment, sheep=sheep)
        system = system_of(inputs)
        report(pen_findings(experiment, system.points(system.start)))
        report(term_findings(inputs, system))
        decide = controller_of(inputs, system)
        return _Parts(source, system, decide, source is not None and _is_same_model(inputs, source))


def _is_same_model(first: Inputs, second: Inputs) -> bool:
    """Return whether two runs' crowds move alike under the same controls."""

    def model(inputs: Inputs) -> tuple[Any, ...]:
        settings = inputs.experiment.model_dump(exclude={"cost", "controller", "output"})
        return settings, [force.function for force in inputs.terms.forces]

    return model(first) == model(second)

"""A user's controller as one of the planner's first guesses, which plays on the model."""

from typing import Any

from herding.control.controller import Controller, Decision
from herding.experiment.experiment import Experiment
from herding.machine.arrays import Floats
from herding.model.points import as_sheep
from herding.model.state import State
from herding.model.system import System
from herding.model.user_terms import USERS_NOTE, name_of
from herding.simulation.observation import Observation
from herding.simulation.stepping import MissingMember, checked_controls


class Foreseen(Observation):
    """A moment on the planner's model, with the members that a `Simulation` has to read.

    `positions` and `velocities` are those of the model's sheep, or of its grid's dense cells. Each
    stands for the share of the crowd in `masses`.
    """

    done = False

    def __init__(self, experiment: Experiment, system: System, state: State) -> None:
        crowd = system.points(state, with_momenta=True)
        sheep = as_sheep(crowd)
        super().__init__(
            positions=sheep.x.T, velocities=sheep.v.T, dogs=crowd.dogs, time=crowd.time
        )
        moments = {"mean": crowd.mean, "variance": crowd.variance, "masses": sheep.masses.copy()}
        vars(self).update(moments, experiment=experiment, _frame=lambda: system.frame(state))

    def __getattr__(self, name: str) -> Any:
        if name == "density" and name in (frame := vars(self)["_frame"]()):
            return frame[name].copy()
        cure = "Set controller.model to a grid" if name == "density" else "Do without it"
        raise MissingMember(
            f"A first guess plays on the planner's model, which has no {name}. {cure}, or use "
            "positions, velocities, masses, mean, variance, dogs, time and experiment."
        )


def as_guess(function: Any, experiment: Experiment, system: System) -> Controller:
    """Return a user's controller as one that plays on the model `system`."""
    name = name_of(function)

    def decide(state: State, last: Floats, most: int) -> Decision:
        seen = Foreseen(experiment, system, state)
        try:
            answer = function(seen)
            control = checked_controls(answer, f"The control of your guess {name}", dog=len(last))
        except Exception as error:
            error.add_note(f"{USERS_NOTE}guess {name}, on the model at t = {seen.time:g}.")
            raise
        return Decision(system.dogs.admissible(control[None]))

    return decide

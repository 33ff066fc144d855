"""The particle system of an experiment."""

from collections.abc import Mapping

import numpy as np

from herding.arrays import Floats
from herding.compiled.team import Team
from herding.model.cost import Cost
from herding.model.dogs import DogForce
from herding.model.experiment import Experiment, Solver
from herding.model.potentials import Potentials, potentials_of
from herding.model.system import State
from herding.particles.dynamics import Dynamics, Sheep, moments_of
from herding.particles.multipole import is_faster
from herding.particles.start import drawn
from herding.particles.step import RungeKuttaSlice


class Particles:
    def __init__(
        self,
        experiment: Experiment,
        team: Team,
        potentials: Potentials | None = None,
        sheep: Sheep | None = None,
    ) -> None:
        """Start from `sheep`; by default, from a sample of the experiment's uniform crowd."""
        potentials = potentials or potentials_of(experiment)
        sheep = sheep or drawn(experiment.crowd)
        self.start = State(sheep, np.array(experiment.dogs.positions), moments_of(sheep.x))
        self.cost = Cost(experiment, self.start.moments)
        self.coordinates: Mapping[str, Floats] = {}
        self._dynamics = Dynamics(
            potential=potentials.sheep,
            dog_force=DogForce(potentials.dogs, experiment.dogs.softening),
            friction=experiment.crowd.friction,
            step=experiment.time.step,
            cost=self.cost,
            team=team,
            tolerance=_tolerance(experiment.solver, sheep.x.shape[1]),
        )

    def slice_from(self, state: State) -> RungeKuttaSlice:
        return RungeKuttaSlice(self._dynamics, state)

    def diagnostics(self, state: State) -> dict[str, float]:
        return {}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}


def _tolerance(solver: Solver, size: int) -> float | None:
    fast = {"direct": False, "fast": True, "auto": is_faster(size, solver.tolerance)}
    return solver.tolerance if fast[solver.summation] else None

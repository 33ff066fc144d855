"""The particle system of an experiment."""

from collections.abc import Iterable, Mapping

import numpy as np

from herding.compiled.team import Team
from herding.experiment.experiment import Experiment
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.cost import Cost
from herding.model.force_tables import first_miss, fit_of
from herding.model.forces.dogs import DogForce
from herding.model.potentials import Potentials, potentials_of
from herding.model.system import State
from herding.particles.dynamics import Dynamics, Sheep, moments_of
from herding.particles.start import drawn
from herding.particles.step import RungeKuttaSlice
from herding.particles.summation.choice import Summation

# Of the crowd's width. Hardly a pair is nearer, and there many a formula loses its own digits.
_NEAREST = 1e-4
_TABLES_SHARE = 0.1  # of the tolerance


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
        self._potentials, self._solver = potentials, experiment.solver
        self._dynamics = Dynamics(
            self_force=Summation(
                team, potentials.sheep, self._solver.summation, self._solver.tolerance
            ),
            dog_force=DogForce(potentials.dogs, experiment.dogs.softening),
            friction=experiment.crowd.friction,
            step=experiment.time.step,
            cost=self.cost,
        )

    def slice_from(self, state: State) -> RungeKuttaSlice:
        return RungeKuttaSlice(self._dynamics, state)

    def doubts(self, width: float) -> Iterable[str]:
        return ()

    def diagnostics(self, state: State) -> dict[str, float]:
        """Raises `HerdingError` if a potential's table is too coarse where the sheep now are."""
        x, tolerance = state.crowd.x, self._solver.tolerance
        for name, potential, dogs in (
            ("crowd", self._potentials.sheep, state.dogs[:0]),
            ("dogs", self._potentials.dogs, state.dogs),
        ):
            if (fit := fit_of(potential)).is_exact:
                continue
            farthest = np.hypot(*np.ptp(np.hstack([x, dogs.T]), axis=1))
            # Between the quartiles, which a stray sheep does not move.
            width = np.hypot(*np.ptp(np.quantile(x, [0.25, 0.75], axis=1), axis=0)) or farthest
            if farthest and (
                r := first_miss(fit, _NEAREST * width, farthest, _TABLES_SHARE * tolerance)
            ):
                raise HerdingError(
                    f"{name}.potential changes too abruptly near r = {r:.4g} for its force to "
                    f"keep solver.tolerance ({tolerance:g}). Make it smooth over about "
                    f"{r / 50:.1g} there."
                )
        return {}

    def frame(self, state: State) -> dict[str, Floats]:
        return {"positions": state.crowd.x.T, "velocities": state.crowd.v.T}

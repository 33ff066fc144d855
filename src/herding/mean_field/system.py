"""The mean-field system of an experiment."""

from collections.abc import Iterable, Mapping

import numpy as np

from herding.compiled.team import Team
from herding.experiment.experiment import Experiment
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.mean_field.convolution import SelfForce
from herding.mean_field.distribution import Distribution, integrate, spatial_masses, stored
from herding.mean_field.drift import Drift
from herding.mean_field.dynamics import Density, Dynamics
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Kick
from herding.mean_field.refit import Refit
from herding.mean_field.resolution import grid_doubts
from herding.mean_field.start import uniform
from herding.mean_field.step import StrangSlice
from herding.model.cost import Cost
from herding.model.forces.dogs import DogForce
from herding.model.potentials import Potentials, potentials_of
from herding.model.system import State

# The walls hold back mass that would leave. With more than this beside them, the run is wrong.
_MOST_EDGE_MASS = 1e-3


class MeanField:
    def __init__(
        self,
        experiment: Experiment,
        team: Team,
        potentials: Potentials | None = None,
        f: Distribution | None = None,
    ) -> None:
        """Start from `f`; by default, from the experiment's uniform crowd."""
        potentials = potentials or potentials_of(experiment)
        grid, step = Grid(experiment.solver), experiment.time.step
        fitted = Refit(team, f or uniform(experiment.crowd, grid), grid.points)
        masses = spatial_masses(team, fitted.result)
        self_force = SelfForce(grid, potentials.sheep)
        crowd = Density(fitted.result, masses, self_force(masses), fitted.dropped_mass)
        self.start = State(crowd, np.array(experiment.dogs.positions), grid.moments(masses))
        self.cost = Cost(experiment, self.start.moments)
        self.coordinates: Mapping[str, Floats] = {"x": grid.centres[0], "y": grid.centres[1]}
        self._potentials, self._own_softening = potentials, experiment.dogs.softening
        # Unsoftened, a dog that passed a cell's centre would meet its whole mass at the cusp.
        softening = max(experiment.dogs.softening, grid.radius)
        self._dynamics = Dynamics(
            grid=grid,
            kick=Kick(team, grid, experiment.crowd.friction, step / 2),
            drift=Drift(team, grid, step),
            self_force=self_force,
            dog_force=DogForce(potentials.dogs, softening),
            step=step,
            cost=self.cost,
            team=team,
        )

    def slice_from(self, state: State) -> StrangSlice:
        return StrangSlice(self._dynamics, state)

    def doubts(self, width: float) -> Iterable[str]:
        return grid_doubts(self._dynamics.grid, self._potentials, self._own_softening, width)

    def diagnostics(self, state: State) -> dict[str, float]:
        """Raises `HerdingError` if the crowd is leaving the grid."""
        crowd = state.crowd
        return {
            "mass": crowd.masses.sum(),
            "dropped_mass": crowd.dropped_mass,
            "negative_mass": np.maximum(-crowd.masses, 0).sum(),
            "edge_mass": self._checked_edge_mass(crowd),
            "courant": crowd.courant,
            "stored_cells": len(crowd.f.values),
        }

    def frame(self, state: State) -> dict[str, Floats]:
        grid = self._dynamics.grid
        return {"density": state.crowd.masses.reshape(grid.points, -1) / grid.widths.prod()}

    def _checked_edge_mass(self, crowd: Density) -> float:
        n = self._dynamics.grid.points
        masses = np.abs(crowd.masses).reshape(n, n)
        in_space = masses[[0, -1]].sum() + masses[1:-1, [0, -1]].sum()
        in_velocity = 0.0
        windows = crowd.f.windows[stored(crowd.f)]
        if windows.min() == 0 or windows.max() == n:
            outermost = np.zeros((1, 2, n, n))
            outermost[..., [0, -1]] = 1
            in_velocity = np.abs(integrate(self._dynamics.team, crowd.f, outermost)).sum()
        for mass, cure in (
            (in_space, "Widen solver.domain"),
            (in_velocity, "Raise solver.velocity_limit"),
        ):
            if mass > _MOST_EDGE_MASS:
                raise HerdingError(
                    f"The crowd is leaving the grid: {mass:.2%} of it is in the outermost cells. "
                    f"{cure}, or raise solver.points if the cells are coarse."
                )
        return float(in_space + in_velocity)

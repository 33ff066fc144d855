"""The mean-field system."""

from collections.abc import Callable, Mapping
from copy import copy
from functools import partial

import numpy as np

from herding._compiled.threads import ThreadPool
from herding.mean_field.distribution import Grid, spatial_momenta, velocity_edge_mass
from herding.mean_field.drift import Drift
from herding.mean_field.kick import Kick
from herding.mean_field.mass_change import shares_of
from herding.mean_field.refit import refit
from herding.mean_field.start import sample_of
from herding.mean_field.step import Density, Dynamics, FirstKick, ShortcutTrial, StrangStep
from herding.model.dogs import Dogs
from herding.model.pair_sum import NOTHING
from herding.model.points import Points, Sample
from herding.model.system import (
    Chooser,
    State,
    Steering,
    Trajectory,
    Trial,
    steer_by_trials,
    steps_with_shortcut,
)
from herding.model.terms import Cost, Forces
from herding.utils.arrays import Flags, Floats, keep_freed_memory

keep_freed_memory()  # at import, so that no measurement of a run's memory counts it


class MeanField:
    """A system whose crowd is a `Density`."""

    is_noisy = False  # a density's noise is diffusion, which can be foreseen

    def __init__(
        self,
        start: State,
        forces: Forces,
        cost: Cost,
        dogs: Dogs,
        grid: Grid,
        pool: ThreadPool,
        noise: float = 0.0,
        fenced: Flags | None = None,
    ) -> None:
        """Make the system. The crowd of `start` is a `Distribution`. `Drift` explains `fenced`."""
        self._dynamics_of = partial(_dynamics, forces, grid, pool, noise, fenced)
        self.dynamics = self._dynamics_of(dogs.step)
        self.start, self.cost, self.dogs = self.state_of(start), cost, dogs
        self.coordinates: Mapping[str, Floats] = {"x": grid.centres[0], "y": grid.centres[1]}

    def divided(self, substeps: int) -> "MeanField":
        fine = copy(self)
        fine.cost, fine.dogs = self.cost.of_substep(substeps), self.dogs.of_substep(substeps)
        fine.dynamics = self._dynamics_of(fine.dogs.step)
        return fine

    def state_of(self, start: State) -> State:
        """Return a state with a `Density` in place of its `Distribution`."""
        dynamics, pool, grid = self.dynamics, self.dynamics.pool, self.dynamics.grid
        fitted = refit(pool, start.crowd, grid.velocity_points)
        f, masses, momenta = fitted.result, fitted.masses, dynamics.momenta(fitted.result)
        internal = dynamics.forces.internal(
            dynamics.points(masses, momenta, start.dogs, start.step)
        )
        return start._replace(crowd=Density(f, masses, momenta, internal, fitted.dropped_mass))

    def integrate(self, start: State, path: Floats, as_run: bool = False) -> Trajectory:
        assert len(path) == 1, "as `steps_at_once` says"
        return StrangStep(self, self.dynamics, start, path, FirstKick(self.dynamics, start, path))

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, as_run: bool
    ) -> Steering:
        trial_of: Callable[[Floats], Trial] = partial(Trial, self, start)
        if steps_with_shortcut(self, start, 1):
            trial_of = partial(ShortcutTrial, self, self.dynamics, start, chooser.full_adjoint)
        return steer_by_trials(trial_of, chooser, last, most > 0, as_run)

    def steps_at_once(self, state: State) -> int:
        return 1

    def size(self, state: State) -> int:
        return len(state.crowd.f.values) + 8 * len(state.crowd.masses)

    def points(self, state: State, with_momenta: bool = False) -> Points:
        dynamics, momenta = self.dynamics, NOTHING
        if with_momenta:
            momenta = spatial_momenta(dynamics.pool, state.crowd.f, dynamics.grid.velocities)
        return dynamics.points(state.crowd.masses, momenta, state.dogs, state.step)

    def sample(self, state: State) -> Sample:
        return sample_of(state.crowd.f, self.dynamics.grid)

    def diagnostics(self, state: State) -> dict[str, float]:
        crowd = state.crowd
        return {
            "mass": crowd.masses.sum(),
            "dropped_mass": crowd.dropped_mass,
            "negative_mass": crowd.negative_mass,
            "edge_mass": sum(self.edge_masses(state)),
            "courant": crowd.courant,
            "stored_cells": len(crowd.f.values),
        }

    def frame(self, state: State) -> dict[str, Floats]:
        grid = self.dynamics.grid
        return {"density": state.crowd.masses.reshape(grid.points, -1) / grid.widths.prod()}

    def edge_masses(self, state: State) -> tuple[float, float]:
        """Return the masses in the outermost cells of space, and of velocity."""
        grid, n = self.dynamics.grid, self.dynamics.grid.points
        masses = np.abs(state.crowd.masses).reshape(n, n)
        in_space = masses[:: n - 1].sum() + masses[1:-1, :: n - 1].sum()
        return in_space, velocity_edge_mass(state.crowd.f, grid.velocity_points)


def _dynamics(
    forces: Forces, grid: Grid, pool: ThreadPool, noise: float, fenced: Flags | None, step: float
) -> Dynamics:
    kick = Kick(pool, grid, step / 2, forces.cubic_drag, noise)
    drift = Drift(pool, grid, step, fenced)
    return Dynamics(forces, step, grid, kick, drift, shares_of(drift), pool)

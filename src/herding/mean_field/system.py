"""The mean-field system."""

import math
from collections.abc import Callable, Mapping
from copy import copy
from functools import partial

import numpy as np

from herding.compiled.pairs import NOTHING
from herding.compiled.threads import ThreadPool
from herding.failure import HerdingError
from herding.machine.allocator import keep_freed_memory
from herding.machine.arrays import Flags, Floats
from herding.mean_field.distribution import spatial_momenta, velocity_edge_mass
from herding.mean_field.drift import Drift
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Kick
from herding.mean_field.mass_change import shares_of
from herding.mean_field.reduction import sample_of
from herding.mean_field.refit import refit
from herding.mean_field.resolution import (
    OTHERWISE,
    ripple_problems,
    spreading_problems,
    width_problems,
)
from herding.mean_field.step import Density, Dynamics, FirstKick, ShortcutTrial, StrangStep
from herding.model.costs.cost import Cost
from herding.model.dogs import Dogs
from herding.model.forces.force import Forces
from herding.model.points import Points
from herding.model.sample import Sample
from herding.model.slice import Trial, steer_by_trials, steps_with_shortcut
from herding.model.state import State
from herding.model.system import Chooser, Steering, Trajectory

# The walls hold back mass that would leave. With more than this beside them, the run is wrong.
_MAX_EDGE_MASS = 1e-3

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
        needs_resolution: bool = False,
    ) -> None:
        """Make the system. The crowd of `start` is a `Distribution`. `Drift` explains `fenced`.

        If it `needs_resolution`, a run stops once the cells have become too coarse for its crowd.
        """
        self._needs_resolution = needs_resolution
        self._dynamics_of = partial(_dynamics, forces, grid, pool, noise, fenced)
        self._dynamics = self._dynamics_of(dogs.step)
        self.start, self.cost, self.dogs = self.state_of(start), cost, dogs
        self.coordinates: Mapping[str, Floats] = {"x": grid.centres[0], "y": grid.centres[1]}

    def divided(self, substeps: int) -> "MeanField":
        fine = copy(self)
        fine.cost, fine.dogs = self.cost.of_substep(substeps), self.dogs.of_substep(substeps)
        fine._dynamics = self._dynamics_of(fine.dogs.step)
        return fine

    def state_of(self, start: State) -> State:
        """Return a state with a `Density` in place of its `Distribution`."""
        dynamics, pool, grid = self._dynamics, self._dynamics.pool, self._dynamics.grid
        fitted = refit(pool, start.crowd, grid.velocity_points)
        f, masses, momenta = fitted.result, fitted.masses, dynamics.momenta(fitted.result)
        own = dynamics.forces.own(dynamics.points(masses, momenta, start.dogs, start.step))
        return start._replace(crowd=Density(f, masses, momenta, own, fitted.dropped_mass))

    def integrate(self, start: State, path: Floats, as_run: bool = False) -> Trajectory:
        assert len(path) == 1, "as `steps_at_once` says"
        return StrangStep(self, self._dynamics, start, path, FirstKick(self._dynamics, start, path))

    def steer(
        self, start: State, chooser: Chooser, last: Floats, most: int, as_run: bool
    ) -> Steering:
        trial_of: Callable[[Floats], Trial] = partial(Trial, self, start)
        if steps_with_shortcut(self, start, 1):
            trial_of = partial(ShortcutTrial, self, self._dynamics, start, chooser.full_adjoint)
        return steer_by_trials(trial_of, chooser, last, most > 0, as_run)

    def steps_at_once(self, state: State) -> int:
        return 1

    def size(self, state: State) -> int:
        return len(state.crowd.f.values) + 8 * len(state.crowd.masses)

    def points(self, state: State, with_momenta: bool = False) -> Points:
        dynamics, momenta = self._dynamics, NOTHING
        if with_momenta:
            momenta = spatial_momenta(dynamics.pool, state.crowd.f, dynamics.grid.velocities)
        return dynamics.points(state.crowd.masses, momenta, state.dogs, state.step)

    def sample(self, state: State) -> Sample:
        return sample_of(state.crowd.f, self._dynamics.grid)

    def diagnostics(self, state: State) -> dict[str, float]:
        crowd = state.crowd
        edge_mass = self._checked_edge_mass(crowd)
        negative_mass = np.maximum(-crowd.masses, 0).sum()
        if self._needs_resolution and state.step:
            self._require_resolution(state, negative_mass)
        return {
            "mass": crowd.masses.sum(),
            "dropped_mass": crowd.dropped_mass,
            "negative_mass": negative_mass,
            "edge_mass": edge_mass,
            "courant": crowd.courant,
            "stored_cells": len(crowd.f.values),
        }

    def frame(self, state: State) -> dict[str, Floats]:
        grid = self._dynamics.grid
        return {"density": state.crowd.masses.reshape(grid.points, -1) / grid.widths.prod()}

    def _require_resolution(self, state: State, negative_mass: float) -> None:
        grid, forces = self._dynamics.grid, self._dynamics.forces
        width = math.sqrt(6 * max(self.points(state).variance, 0))
        cure = f"Set solver.points to {2 * grid.points} or more, or narrow solver.domain."
        in_space = [*width_problems(grid, width), *ripple_problems(negative_mass)]
        problems = [f"{each} {cure}" for each in in_space]
        # The momenta take a pass over f, so they are looked at some twenty times in a run.
        steps = round(self.cost.horizon / self._dynamics.step)
        if (steps - state.step) % math.ceil(steps / 20) == 0:
            crowd = self.points(state, with_momenta=True)
            drag = max(forces.drag, 0) + forces(crowd)[2] @ crowd.masses  # alignment is a drag too
            problems += spreading_problems(grid, crowd, drag)
        if problems:
            raise HerdingError(f"{problems[0]} {OTHERWISE}")

    def _checked_edge_mass(self, crowd: Density) -> float:
        """Return the mass in the outermost cells, or raise `HerdingError` if it is too much."""
        n = self._dynamics.grid.points
        masses = np.abs(crowd.masses).reshape(n, n)
        in_space = masses[:: n - 1].sum() + masses[1:-1, :: n - 1].sum()
        in_velocity = velocity_edge_mass(crowd.f, self._dynamics.grid.velocity_points)
        for mass, cure in (
            (in_space, "Widen solver.domain"),
            (in_velocity, "Raise solver.velocity_limit"),
        ):
            if mass > _MAX_EDGE_MASS:
                raise HerdingError(
                    f"The crowd is leaving the grid: {mass:.2%} of it is in the outermost cells. "
                    f"{cure}, or raise solver.points if the cells are coarse."
                )
        return float(in_space + in_velocity)


def _dynamics(
    forces: Forces, grid: Grid, pool: ThreadPool, noise: float, fenced: Flags | None, step: float
) -> Dynamics:
    kick = Kick(pool, grid, step / 2, forces.cubic_drag, noise)
    drift = Drift(pool, grid, step, fenced)
    return Dynamics(forces, step, grid, kick, drift, shares_of(drift), pool)

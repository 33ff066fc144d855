"""The mean-field system."""

from collections.abc import Mapping

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.failure import HerdingError
from herding.machine.allocator import keep_freed_memory
from herding.machine.arrays import Flags, Floats
from herding.mean_field.distribution import plus_spatial, rim_mass, zeros_like
from herding.mean_field.drift import Drift
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Kick
from herding.mean_field.mass_change import shares_of
from herding.mean_field.reduction import sample_of
from herding.mean_field.refit import refit
from herding.mean_field.step import Codensity, Density, Dynamics, StrangSlice
from herding.model.costs.cost import Cost
from herding.model.forces.force import Forces
from herding.model.last_slice import with_final_cost
from herding.model.points import Points
from herding.model.sample import Sample
from herding.model.system import Costate, Slice, State

# The walls hold back mass that would leave. With more than this beside them, the run is wrong.
_MOST_EDGE_MASS = 1e-3

keep_freed_memory()  # at import, so that no measurement of a run's memory counts it


class MeanField:
    is_noisy = False  # a density's noise is diffusion, which can be foreseen

    def __init__(
        self,
        start: State,
        forces: Forces,
        cost: Cost,
        step: float,
        grid: Grid,
        pool: ThreadPool,
        noise: float = 0.0,
        fenced: Flags | None = None,
    ) -> None:
        """The crowd of `start` is a `Distribution`. That of the system's states is a `Density`."""
        kick = Kick(pool, grid, step / 2, forces.cubic_drag, noise)
        drift = Drift(pool, grid, step, fenced)
        self._dynamics = Dynamics(forces, cost, step, grid, kick, drift, shares_of(drift), pool)
        self.start, self.cost = self.state_of(start), cost
        self.coordinates: Mapping[str, Floats] = {"x": grid.centres[0], "y": grid.centres[1]}

    def state_of(self, start: State) -> State:
        """With a `Density` in place of its `Distribution`."""
        dynamics, pool, grid = self._dynamics, self._dynamics.pool, self._dynamics.grid
        fitted = refit(pool, start.crowd, grid.velocity_points)
        f, masses, momenta = fitted.result, fitted.masses, dynamics.momenta(fitted.result)
        own = dynamics.own_acceleration(dynamics.points(masses, start.step, momenta), start.dogs)
        return start._replace(crowd=Density(f, masses, momenta, own, fitted.dropped_mass))

    def slice_from(self, state: State, with_noise: bool = False) -> Slice:
        return with_final_cost(self, StrangSlice(self._dynamics, state), self._dynamics.step)

    def real_end(self, slice_: Slice, control: Floats) -> State:
        return slice_.advance(control)

    def costate_of(self, state: State, gradient: Floats) -> Costate:
        by_f = plus_spatial(zeros_like(state.crowd.f), gradient)
        return Costate(Codensity(by_f), np.zeros_like(state.dogs))

    def size(self, state: State) -> int:
        return len(state.crowd.f.values) + 8 * len(state.crowd.masses)

    def points(self, state: State) -> Points:
        return self._dynamics.points(state.crowd.masses, state.step)

    def sample(self, state: State) -> Sample:
        return sample_of(state.crowd.f, self._dynamics.grid)

    def diagnostics(self, state: State, before: State) -> dict[str, float]:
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
        in_space = masses[:: n - 1].sum() + masses[1:-1, :: n - 1].sum()
        in_velocity = rim_mass(crowd.f, self._dynamics.grid.velocity_points)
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

"""An experiment on the grid."""

from functools import partial

import numpy as np

from herding.compiled.pairs import NOTHING
from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.ground import ground_of
from herding.experiment.regions import bounds_of, is_box, placed
from herding.machine.arrays import Floats
from herding.mean_field.convolution import Convolution, Smoothing
from herding.mean_field.distribution import Distribution, spatial_masses
from herding.mean_field.grid import Grid
from herding.mean_field.outlines import coverage, fenced_links
from herding.mean_field.resolution import most_push
from herding.mean_field.start import deposited, spread_over, uniform
from herding.mean_field.step import INSTANTS
from herding.mean_field.system import MeanField
from herding.mean_field.user_terms import GridCost, GridForce
from herding.model.points import CELLS, Points
from herding.model.potentials import Potentials
from herding.model.state import State
from herding.model.user_terms import NO_TERMS, UserTerms
from herding.simulation.dogs import dogs_of
from herding.simulation.terms import Aim, Backend, cost_of, forces_of

# Fibonacci's lattice fills the unit square evenly. These two of his numbers give it.
_LATTICE_POINTS, _LATTICE_STRIDE = 196_418, 121_393


def grid_of(experiment: Experiment) -> Grid:
    solver = experiment.solver
    return Grid(solver.points, solver.domain, solver.velocity_limit)


def mean_field_of(
    experiment: Experiment,
    pool: ThreadPool,
    potentials: Potentials | None = None,
    f: Distribution | None = None,
    first: Points | None = None,
    own: UserTerms = NO_TERMS,
    aim: Aim = lambda cost: cost,
    first_variance: float | None = None,
) -> MeanField:
    """Return an experiment's mean-field system, with the user's `own` terms.

    The potentials and the first distribution f are by default the experiment's. If the system is a
    model, its cost refers to the real crowd's `first` points, and is changed by `aim`.
    `first_variance` is as for `cost_of`.
    """
    crowd, grid, step = experiment.crowd, grid_of(experiment), experiment.time.step
    f = f or first_distribution(experiment)
    start, backend = State(f, np.array(experiment.dogs.positions)), grid_backend(grid)
    forces = forces_of(experiment, potentials or potentials_of(experiment), backend, own)
    first = first or Points(grid.cells, NOTHING, spatial_masses(pool, f), start.dogs, 0.0, CELLS)
    cost = aim(cost_of(experiment, first, backend, own, first_variance))
    fences = ground_of(experiment.terrain).fences
    dogs = dogs_of(experiment, step, INSTANTS)
    fenced = None if fences.is_empty else fenced_links(grid, fences)
    needs_resolution = experiment.solver.resolution == "require"
    return MeanField(start, forces, cost, dogs, grid, pool, crowd.noise, fenced, needs_resolution)


def first_distribution(experiment: Experiment, sheep: Floats | None = None) -> Distribution:
    """Return the distribution of any `sheep`, (4, N), or else that of the uniform crowd."""
    crowd, grid, plain = experiment.crowd, grid_of(experiment), experiment.solver.start == "plain"
    if sheep is not None:
        return deposited(sheep, grid, plain)
    if is_box(crowd.region):
        return uniform([*bounds_of(crowd.region), *crowd.velocities], grid, plain)
    lattice = np.outer([1, _LATTICE_STRIDE], np.arange(_LATTICE_POINTS)) % _LATTICE_POINTS
    points = placed(crowd.region, (lattice + 0.5) / _LATTICE_POINTS)
    return spread_over(points, crowd.velocities, grid, plain)


def grid_backend(grid: Grid) -> Backend:
    """Return the terms' forms for a grid."""
    return Backend(
        partial(Convolution, grid),
        partial(Smoothing, grid),
        partial(GridForce, grid),
        partial(GridCost, grid),
        # Unsoftened, a dog that passed a cell's centre would meet its whole mass at the cusp.
        least_softening=grid.radius,
        most_push=most_push(grid),
        coverage=partial(coverage, grid),
    )

"""An experiment on the grid."""

from functools import partial

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.ground import ground_of
from herding.mean_field.convolution import Convolution, Smoothing
from herding.mean_field.distribution import Distribution, spatial_masses
from herding.mean_field.grid import Grid
from herding.mean_field.outlines import coverage, fenced_links
from herding.mean_field.resolution import most_push
from herding.mean_field.start import uniform
from herding.mean_field.system import MeanField
from herding.model.points import Points
from herding.model.potentials import Potentials
from herding.model.system import State
from herding.simulation.terms import Backend, cost_of, forces_of


def grid_of(experiment: Experiment) -> Grid:
    solver = experiment.solver
    return Grid(solver.points, solver.domain, solver.velocity_limit)


def mean_field_of(
    experiment: Experiment,
    pool: ThreadPool,
    potentials: Potentials | None = None,
    f: Distribution | None = None,
    first: Points | None = None,
) -> MeanField:
    """The potentials and the first distribution are by default the experiment's.

    A model's cost refers to the real crowd's `first` points.
    """
    crowd, grid = experiment.crowd, grid_of(experiment)
    f = f or uniform([*crowd.region, *crowd.velocities], grid)
    means = Backend(
        partial(Convolution, grid),
        partial(Smoothing, grid),
        # Unsoftened, a dog that passed a cell's centre would meet its whole mass at the cusp.
        least_softening=grid.radius,
        most_push=most_push(grid, step := experiment.time.step),
    )
    forces = forces_of(experiment, potentials or potentials_of(experiment), means)
    first = first or Points(grid.cells, spatial_masses(pool, f))
    cost = cost_of(experiment, first, partial(coverage, grid))
    start, terrain = State(f, np.array(experiment.dogs.positions)), experiment.terrain
    fenced = None if (fences := ground_of(terrain).fences).is_empty else fenced_links(grid, fences)
    return MeanField(start, forces, cost, step, grid, pool, crowd.noise, fenced)

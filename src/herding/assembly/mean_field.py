"""An experiment on the grid."""

from functools import partial

import numpy as np

from herding.assembly.inputs import Inputs
from herding.assembly.terms import Aim, Backend, cost_of, dogs_of, forces_of
from herding.mean_field.distribution import (
    Distribution,
    Grid,
    coverage,
    fenced_links,
    most_push,
    spatial_masses,
)
from herding.mean_field.forces import Convolution, GridCost, GridForce, Smoothing
from herding.mean_field.start import deposited, spread_over, uniform
from herding.mean_field.step import INSTANTS
from herding.mean_field.system import MeanField
from herding.model.pair_sum import NOTHING
from herding.model.points import CELLS, Points
from herding.model.system import State
from herding.settings.experiment import Experiment
from herding.settings.regions import bounds_of, is_box, placed
from herding.settings.terrain import outlines_of
from herding.utils.arrays import Floats

# Fibonacci's lattice fills the unit square evenly. These two of his numbers give it.
_LATTICE_POINTS, _LATTICE_STRIDE = 196_418, 121_393


def grid_of(experiment: Experiment) -> Grid:
    solver = experiment.solver
    return Grid(solver.points, solver.domain, solver.velocity_limit)


def mean_field_of(
    inputs: Inputs,
    f: Distribution | None = None,
    desired_variance: float | None = None,
    aim: Aim = lambda cost: cost,
) -> MeanField:
    """Return an experiment's mean-field system.

    A model of another crowd starts from the distribution f. It gets that crowd's
    `desired_variance`, and its cost is changed by `aim`.
    """
    experiment, grid = inputs.experiment, grid_of(inputs.experiment)
    f = f or first_distribution(experiment, inputs.sheep)
    start = State(f, np.array(experiment.dogs.positions))
    backend = Backend(
        interaction=partial(Convolution, grid),
        alignment=partial(Smoothing, grid),
        user_force=partial(GridForce, grid),
        user_cost=partial(GridCost, grid),
        # Unsoftened, a dog that passed a cell's centre would meet its whole mass at the cusp.
        least_softening=grid.radius,
        most_push=most_push(grid),
        coverage=partial(coverage, grid),
    )
    if desired_variance is None:
        if experiment.solver.start == "plain":  # whose cells miss the crowd's own variance
            variance = experiment.crowd.starting_moments(inputs.sheep).variance
        else:
            masses = spatial_masses(inputs.pool, f)
            variance = Points(
                grid.cells, NOTHING, masses, start.dogs, time=0.0, kind=CELLS
            ).variance
        desired_variance = experiment.cost.variance_ratio * variance
    fences = outlines_of(experiment.terrain).fences
    return MeanField(
        start,
        forces_of(inputs, backend),
        aim(cost_of(inputs, backend, desired_variance)),
        dogs_of(experiment, INSTANTS),
        grid,
        inputs.pool,
        noise=experiment.crowd.noise,
        fenced=None if fences.is_empty else fenced_links(grid, fences),
    )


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

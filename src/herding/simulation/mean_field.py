"""An experiment on the grid."""

from functools import partial

import numpy as np

from herding.compiled.team import Team
from herding.experiment.experiment import Experiment, potentials_of
from herding.mean_field.convolution import Convolution
from herding.mean_field.distribution import Distribution, spatial_masses
from herding.mean_field.grid import Grid
from herding.mean_field.start import uniform
from herding.mean_field.system import MeanField
from herding.model.points import Points
from herding.model.potentials import Potentials
from herding.model.system import State
from herding.simulation.terms import cost_of, forces_of


def grid_of(experiment: Experiment) -> Grid:
    solver = experiment.solver
    return Grid(solver.points, solver.domain, solver.velocity_limit)


def mean_field_of(
    experiment: Experiment,
    team: Team,
    potentials: Potentials | None = None,
    f: Distribution | None = None,
) -> MeanField:
    """The potentials and the first distribution are by default the experiment's."""
    crowd, grid = experiment.crowd, grid_of(experiment)
    f = f or uniform([*crowd.region, *crowd.velocities], grid)
    # Unsoftened, a dog that passed a cell's centre would meet its whole mass at the cusp.
    potentials, softening = potentials or potentials_of(experiment), grid.radius
    forces = forces_of(experiment, potentials, partial(Convolution, grid), softening)
    cost = cost_of(experiment, Points(grid.cells, spatial_masses(team, f)))
    start = State(f, np.array(experiment.dogs.positions))
    return MeanField(start, forces, cost, experiment.time.step, grid, team)

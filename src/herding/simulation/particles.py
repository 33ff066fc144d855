"""An experiment as particles."""

from functools import partial

import numpy as np

from herding.compiled.team import Team
from herding.experiment.experiment import Experiment, potentials_of
from herding.machine.arrays import Floats
from herding.model.points import Points
from herding.model.potentials import Potentials
from herding.model.system import State
from herding.particles.resolution import check_tables
from herding.particles.start import drawn
from herding.particles.step import Sheep
from herding.particles.summation.choice import Summation
from herding.particles.system import Particles
from herding.simulation.terms import cost_of, forces_of


def particles_of(
    experiment: Experiment,
    team: Team,
    potentials: Potentials | None = None,
    sheep: Floats | None = None,
) -> Particles:
    """The potentials and the sheep, (4, N), are by default the experiment's."""
    crowd, solver = experiment.crowd, experiment.solver
    potentials = potentials or potentials_of(experiment)
    if sheep is None:
        sheep = drawn([*crowd.region, *crowd.velocities], crowd.size, crowd.seed, crowd.sampling)
    start = State(Sheep(sheep[:2].copy(), sheep[2:].copy()), np.array(experiment.dogs.positions))
    pair_sum = partial(Summation, team, method=solver.summation, tolerance=solver.tolerance)
    forces = forces_of(experiment, potentials, pair_sum)
    cost = cost_of(experiment, Points(start.crowd.x))
    check = partial(check_tables, potentials, solver.tolerance)
    return Particles(start, forces, cost, experiment.time.step, check)

"""An experiment as particles."""

import math
from functools import partial
from typing import Any

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Crowd, Experiment, potentials_of
from herding.machine.arrays import Floats
from herding.model.forces.fences import Fences
from herding.model.points import Points
from herding.model.potentials import Potentials
from herding.model.system import State
from herding.particles.resolution import check_fences, check_tables
from herding.particles.start import drawn
from herding.particles.step import Sheep
from herding.particles.summation.choice import Matching, Summation
from herding.particles.system import Langevin, Particles
from herding.simulation.step_check import StepCheck
from herding.simulation.terms import Backend, cost_of, forces_of


def particles_of(
    experiment: Experiment,
    pool: ThreadPool,
    potentials: Potentials | None = None,
    sheep: Floats | None = None,
    first: Points | None = None,
    step_check: StepCheck | None = None,
) -> Particles:
    """The potentials and the sheep, (4, N), are by default the experiment's.

    A model's cost refers to the real crowd's `first` points.
    """
    crowd, solver = experiment.crowd, experiment.solver
    potentials = potentials or potentials_of(experiment)
    if sheep is None:
        sheep = drawn([*crowd.region, *crowd.velocities], crowd.size, crowd.seed, crowd.sampling)
    start = State(Sheep(sheep[:2].copy(), sheep[2:].copy()), np.array(experiment.dogs.positions))
    how: dict[str, Any] = {"method": solver.summation, "tolerance": solver.tolerance}
    means = Backend(partial(Summation, pool, **how), partial(Matching, pool, **how))
    forces, step = forces_of(experiment, potentials, means), experiment.time.step
    cost = cost_of(experiment, first or Points(start.crowd.x))
    with_step = partial(Particles, start, forces, cost, langevin=_langevin(crowd))
    checks = [partial(step_check or StepCheck(), with_step, step)]
    checks += [partial(check_tables, potentials, solver.tolerance)]
    checks += [partial(check_fences, term) for term in forces.terms if isinstance(term, Fences)]
    return with_step(step, checks=checks)


def _langevin(crowd: Crowd) -> Langevin:
    drag, cubic = crowd.friction - crowd.propulsion.drive, crowd.propulsion.drag
    # The sheep settle at the speed where the drag takes what the noise gives: (α + Cv²) v² = σ².
    of_speed = (math.hypot(drag, 2 * math.sqrt(cubic) * crowd.noise) - drag) / 2 if cubic else 0.0
    return Langevin(drag, drag + 3 * of_speed + crowd.alignment.strength, crowd.noise, crowd.seed)

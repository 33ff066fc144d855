"""An experiment as particles."""

import math
from functools import partial

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.groups import Crowd
from herding.machine.arrays import Floats
from herding.model.dogs import Dogs
from herding.model.force_tables import force_table
from herding.model.forces.alignment import Alignment
from herding.model.forces.fences import Fences
from herding.model.forces.interaction import Interaction
from herding.model.points import SHEEP, Points
from herding.model.potentials import Potential, Potentials
from herding.model.state import State
from herding.model.user_terms import NO_TERMS, UserCost, UserForce, UserTerms, crowd_of
from herding.particles.resolution import check_fences, check_tables
from herding.particles.runge_kutta import NODES
from herding.particles.sheep import Sheep
from herding.particles.start import draw_uniform
from herding.particles.summation.choice import Summation
from herding.particles.system import Langevin, Particles
from herding.particles.trajectory import NO_CHECKS, Checks
from herding.simulation.step_check import StepCheck
from herding.simulation.terms import Backend, cost_of, forces_of


def particles_of(
    experiment: Experiment,
    pool: ThreadPool,
    potentials: Potentials | None = None,
    sheep: Floats | None = None,
    first: Points | None = None,
    step_check: StepCheck | None = None,
    own: UserTerms = NO_TERMS,
) -> Particles:
    """Return an experiment's particle system, with the user's `own` terms.

    The potentials and the sheep, (4, N), are by default the experiment's. If the system is a model,
    its cost refers to the real crowd's `first` points.
    """
    crowd, solver, step = experiment.crowd, experiment.solver, experiment.time.step
    potentials = potentials or potentials_of(experiment)
    if sheep is None:
        sheep = draw_uniform(
            [*crowd.region, *crowd.velocities], crowd.size, crowd.seed, crowd.sampling
        )
    start = State(Sheep(sheep[:2].copy(), sheep[2:].copy()), np.array(experiment.dogs.positions))
    points = Points(start.crowd.x, start.crowd.v, start.crowd.masses, start.dogs, 0.0, SHEEP)
    backend = particle_backend(pool, sheep.shape[1], solver.summation, solver.tolerance)
    forces = forces_of(experiment, potentials, backend, own)
    cost = cost_of(experiment, first or points, backend, own)
    langevin = Langevin(crowd.noise, crowd.seed, _further_drag(crowd, own, points))

    def with_step(step: float, checks: Checks = NO_CHECKS) -> Particles:
        dogs = Dogs(experiment.dogs.max_speed, step, NODES)
        return Particles(start, forces, cost, dogs, langevin, checks)

    of_steps = [partial(step_check or StepCheck(), with_step)]
    of_steps += [partial(check_fences, term) for term in forces.terms if isinstance(term, Fences)]
    are_exact = all(force_table(potential).is_exact for potential in potentials)
    of_states = [] if are_exact else [partial(check_tables, potentials, solver.tolerance)]
    return with_step(step, Checks(of_steps, of_states))


def particle_backend(pool: ThreadPool, size: int, method: str, tolerance: float) -> Backend:
    """Return the terms' forms for about `size` sheep. The last two are the solver's settings."""

    def sweeps(potential: Potential) -> Summation:
        return Summation(pool, potential, size, method, tolerance)

    return Backend(
        lambda potential: Interaction(potential, sweeps(potential)),
        lambda influence: Alignment(influence, sweeps(influence)),
        UserForce,
        UserCost,
    )


def _further_drag(crowd: Crowd, own: UserTerms, start: Points) -> float:
    """Return how much faster than the linear drag the forces damp what the noise does to v."""
    if not crowd.noise:
        return 0.0
    drag, cubic = crowd.friction - crowd.propulsion.drive, crowd.propulsion.drag
    # The sheep settle at the speed where the drag takes what the noise gives: (α + Cv²) v² = σ².
    of_speed = (math.hypot(drag, 2 * math.sqrt(cubic) * crowd.noise) - drag) / 2 if cubic else 0.0
    rate = 3 * of_speed + crowd.alignment.strength
    for force in own.forces:  # each is tried with a random change of the velocities
        change = crowd.noise * np.random.default_rng(0).normal(size=start.v.T.shape)
        response = force(crowd_of(start, start.v.T + change)) - force(crowd_of(start))
        rate += float(np.linalg.norm(response) / np.linalg.norm(change))
    return rate

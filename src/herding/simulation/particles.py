"""An experiment as particles."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.groups import Crowd
from herding.experiment.regions import placed
from herding.experiment.step_limits import shortest_range
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.force_tables import force_table
from herding.model.forces.alignment import Alignment
from herding.model.forces.fences import Fences
from herding.model.forces.force import Forces
from herding.model.forces.interaction import Interaction
from herding.model.points import SHEEP, Points
from herding.model.potentials import Potential, Potentials
from herding.model.state import State
from herding.model.user_terms import NO_TERMS, Term, UserCost, UserForce, UserTerms, crowd_of
from herding.particles.first_order import FirstOrder
from herding.particles.resolution import check_fences, check_tables
from herding.particles.runge_kutta import RungeKutta
from herding.particles.sheep import Sheep
from herding.particles.start import draw_uniform
from herding.particles.step_error import Scene
from herding.particles.stepper import NODES, Stepper
from herding.particles.summation.choice import Summation
from herding.particles.system import Particles
from herding.particles.trajectory import Checks
from herding.simulation.dogs import dogs_of
from herding.simulation.terms import Aim, Backend, cost_of, forces_of

_SOME_DRAG = 0.01  # per time step


def particles_of(
    experiment: Experiment,
    pool: ThreadPool,
    potentials: Potentials | None = None,
    sheep: Floats | None = None,
    first: Points | None = None,
    own: UserTerms = NO_TERMS,
    aim: Aim = lambda cost: cost,
    first_variance: float | None = None,
) -> Particles:
    """Return an experiment's particle system, with the user's `own` terms.

    The potentials and the sheep, (4, N), are by default the experiment's. If the system is a model,
    its cost refers to the real crowd's `first` points, and is changed by `aim`.
    `first_variance` is as for `cost_of`.
    """
    crowd, solver, step = experiment.crowd, experiment.solver, experiment.time.step
    potentials = potentials or potentials_of(experiment)
    sheep = drawn_sheep(crowd) if sheep is None else sheep
    velocities = np.zeros_like(sheep[2:]) if crowd.is_first_order else sheep[2:]
    start = State(Sheep(sheep[:2].copy(), velocities.copy()), np.array(experiment.dogs.positions))
    points = Points(start.crowd.x, start.crowd.v, start.crowd.masses, start.dogs, 0.0, SHEEP)
    backend = particle_backend(pool, sheep.shape[1], solver.summation, solver.tolerance)
    forces = forces_of(experiment, potentials, backend, own)
    cost = aim(cost_of(experiment, first or points, backend, own, first_variance))
    stepper_of: Callable[[Cost, float], Stepper]
    if crowd.is_first_order:  # whose fences are mirrors, and need no check
        _refuse_drags(own, points)
        start = start._replace(crowd=Sheep(points.x, forces(points)))
        stepper_of = partial(FirstOrder, forces, noise=crowd.noise, seed=crowd.seed)
        of_steps = []
    else:
        drag = _further_drag(crowd, own, forces, points, least=_SOME_DRAG / step)
        stepper_of = partial(
            RungeKutta, forces, noise=crowd.noise, seed=crowd.seed, further_drag=drag
        )
        of_steps = [partial(check_fences, f) for f in forces.terms if isinstance(f, Fences)]
    are_exact = all(force_table(potential).is_exact for potential in potentials)
    of_states = [] if are_exact else [partial(check_tables, potentials, solver.tolerance)]
    scene = Scene(shortest_range(experiment), points.mean)
    dogs = dogs_of(experiment, step, NODES)
    return Particles(start, cost, dogs, stepper_of, Checks(of_steps, of_states), scene)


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


def drawn_sheep(crowd: Crowd) -> Floats:
    """Return the sheep, (4, N), that the crowd's settings draw from its region and velocities."""
    sheep = draw_uniform(
        [(0, 1), (0, 1), *crowd.velocities], crowd.size, crowd.seed, crowd.sampling
    )
    sheep[:2] = placed(crowd.region, sheep[:2])
    return sheep


def _further_drag(
    crowd: Crowd, own: UserTerms, forces: Forces, start: Points, least: float
) -> float:
    """Return how much faster than the linear drag the forces damp what the noise does to v.

    Each of the user's forces counts with at least the rate `least`.
    """
    if not crowd.noise:
        return 0.0
    drag, cubic = crowd.friction - crowd.propulsion.drive, crowd.propulsion.drag
    # The sheep settle at the speed where the drag takes what the noise gives: (α + Cv²) v² = σ².
    of_speed = (math.hypot(drag, 2 * math.sqrt(cubic) * crowd.noise) - drag) / 2 if cubic else 0.0
    if crowd.forces == "summed":  # alignment's rate then goes with the number of neighbours
        aligning = Forces(term for term in forces.terms if isinstance(term, Alignment))
        rate = _damping(lambda at: aligning(start._replace(v=at.velocities.T.copy())), start, 1.0)
    else:
        rate = crowd.alignment.strength
    # A user's force may have a drag that sets in later, for which the noise must be split too.
    of_user = (max(_damping(force, start, crowd.noise), least) for force in own.forces)
    return sum(of_user, 3 * of_speed + rate)


def _damping(force: Term, start: Points, speed: float) -> float:
    """Return a force's change over that of the velocities, for a random change of that `speed`."""
    change = speed * np.random.default_rng(0).normal(size=start.v.T.shape)
    response = force(crowd_of(start, start.v.T + change)) - force(crowd_of(start))
    return float(np.linalg.norm(response) / np.linalg.norm(change))


def _refuse_drags(own: UserTerms, start: Points) -> None:
    """Raise `HerdingError` if a user's force on sheep without inertia sees their velocities."""
    for force in own.forces:
        if _damping(force, start, 1.0):
            raise HerdingError(
                f"Your {force} depends on crowd.velocities, which has no meaning with "
                "crowd.dynamics: first_order, where a sheep's velocity is the force on it. Leave "
                "the velocities out, or set crowd.dynamics to inertial."
            )

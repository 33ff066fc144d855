"""An experiment as particles."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from herding.assembly.inputs import Inputs
from herding.assembly.terms import Aim, Backend, cost_of, dogs_of, forces_of
from herding.model.forces import Alignment, Interaction
from herding.model.points import SHEEP, Points
from herding.model.potentials import Potential, shortest_range
from herding.model.system import State
from herding.model.terms import Cost, Forces
from herding.model.user_terms import (
    UserCost,
    UserForce,
    damping_of,
)
from herding.particles.first_order import FirstOrder
from herding.particles.pair_sum import Summation
from herding.particles.runge_kutta import RungeKutta
from herding.particles.step_error import Scene
from herding.particles.stepper import NODES, Stepper
from herding.particles.system import Particles, equal_sheep
from herding.settings.groups import Crowd
from herding.settings.regions import placed
from herding.utils.arrays import Floats

_SOME_DRAG = 0.01  # per time step: each of a user's forces counts with at least this


def particles_of(
    inputs: Inputs, desired_variance: float | None = None, aim: Aim = lambda cost: cost
) -> Particles:
    """Return an experiment's particle system.

    A model of another crowd gets that crowd's `desired_variance`, and its cost is changed by `aim`.
    """
    experiment = inputs.experiment
    crowd, solver = experiment.crowd, experiment.solver
    sheep = drawn_sheep(crowd) if inputs.sheep is None else inputs.sheep
    size, dogs = sheep.shape[1], np.array(experiment.dogs.positions)
    first = equal_sheep(
        sheep[:2].copy(), np.zeros((2, size)) if crowd.is_first_order else sheep[2:].copy()
    )
    start = Points(first.x, first.v, first.masses, dogs, time=0.0, kind=SHEEP)

    def pair_sums(potential: Potential) -> Summation:
        return Summation(inputs.pool, potential, size, solver.summation, solver.tolerance)

    backend = Backend(
        interaction=lambda potential: Interaction(potential, pair_sums(potential)),
        alignment=lambda influence: Alignment(influence, pair_sums(influence)),
        user_force=UserForce,
        user_cost=UserCost,
    )
    forces = forces_of(inputs, backend)
    if desired_variance is None:
        desired_variance = experiment.cost.variance_ratio * start.variance
    cost = aim(cost_of(inputs, backend, desired_variance))

    shortest = min(map(shortest_range, experiment.potentials))
    stepper_of: Callable[[Cost, float], Stepper]
    if crowd.is_first_order:  # a velocity is then the force, and fences are mirrors
        first = first._replace(v=forces(start))
        stepper_of = partial(FirstOrder, forces, noise=crowd.noise, seed=crowd.seed)
    else:
        drag = _further_drag(inputs, forces, start)
        stepper_of = partial(
            RungeKutta, forces, noise=crowd.noise, seed=crowd.seed, further_drag=drag
        )
        if experiment.terrain.has_fences:
            shortest = min(shortest, experiment.terrain.fence_range / 2)
    return Particles(
        State(first, dogs),
        cost,
        dogs_of(experiment, NODES),
        stepper_of,
        Scene(shortest, start.mean),
    )


def drawn_sheep(crowd: Crowd) -> Floats:
    """Return the sheep of (2b), (4, N), drawn uniformly from the crowd's region and velocities.

    A larger crowd contains the smaller ones of the same seed.
    """
    rng, size = np.random.default_rng(crowd.seed), crowd.size
    if crowd.sampling == "random":
        shares = rng.random((size, 4)).T
    else:  # the seed scrambles Sobol's sequence, so each point is still uniform
        from scipy.stats.qmc import Sobol  # slow to import

        shares = Sobol(4, rng=rng).random_base2((size - 1).bit_length())[:size].T
    return np.vstack([placed(crowd.region, shares[:2]), placed(crowd.velocities, shares[2:])])


def _further_drag(inputs: Inputs, forces: Forces, start: Points) -> float:
    """Return how much faster than the linear drag the forces damp what the noise does to v."""
    crowd = inputs.experiment.crowd
    if not crowd.noise:
        return 0.0
    drag, cubic = crowd.friction - crowd.propulsion.drive, crowd.propulsion.drag
    # The sheep settle at the speed where the drag takes what the noise gives: (α + Cv²) v² = σ².
    of_speed = (math.hypot(drag, 2 * math.sqrt(cubic) * crowd.noise) - drag) / 2 if cubic else 0.0
    if crowd.forces == "summed":  # alignment's rate then goes with the number of neighbours
        aligning = Forces(term for term in forces.terms if isinstance(term, Alignment))
        rate = damping_of(lambda at: aligning(start._replace(v=at.velocities.T.copy())), start)
    else:
        rate = crowd.alignment.strength
    # A user's force may have a drag that sets in later, for which the noise must be split too.
    least = _SOME_DRAG / inputs.experiment.time.step
    of_user = (max(damping_of(force, start, crowd.noise), least) for force in inputs.terms.forces)
    return sum(of_user, 3 * of_speed + rate)

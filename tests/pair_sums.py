"""The sheep's forces on each other and their derivative, by the direct sum and by the fast one."""

import numpy as np

from herding.model.force_tables import force_law, hessian_law
from herding.particles.multipole import fast_sum
from herding.particles.pair_sum import direct_sum


def pair_forces(pool, potential, x):
    return direct_sum(pool, force_law(potential), x, x)


def pull_back_pair_forces(pool, potential, x, weights):
    return direct_sum(pool, hessian_law(potential), x, np.ascontiguousarray(weights))


def fast_pair_forces(pool, potential, x, *tolerances):
    return fast_sum(pool, force_law(potential), potential, x, x, *tolerances)


def pull_back_fast_pair_forces(pool, potential, x, weights, *tolerances):
    return fast_sum(pool, hessian_law(potential), potential, x, weights, *tolerances)

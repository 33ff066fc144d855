"""The sheep's forces on each other and their derivative, by the direct sum and by the fast one."""

import numpy as np

from herding.model.force_tables import bend_law, force_law
from herding.particles.summation.multipole import fast_sweep
from herding.particles.summation.pairs import sweep


def pair_forces(team, potential, x):
    return sweep(team, force_law(potential), x, x)


def pull_back_pair_forces(team, potential, x, weights):
    return sweep(team, bend_law(potential), x, np.ascontiguousarray(weights))


def fast_pair_forces(team, potential, x, *tolerances):
    return fast_sweep(team, force_law(potential), potential, x, x, *tolerances)


def pull_back_fast_pair_forces(team, potential, x, weights, *tolerances):
    return fast_sweep(team, bend_law(potential), potential, x, weights, *tolerances)

"""A small system of each kind, with its slices' summed cost as a function of their controls."""

import numpy as np

from herding import Experiment
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of, mean_field_of
from herding.assembly.particles import particles_of
from herding.model.user_terms import NO_TERMS
from tests import twins
from tests.distributions import whole
from tests.public import derived
from tests.steps import moments
from tests.terms import advance

KINDS = ["particles", "mean_field"]


def experiment_of(kind, step=0.25, **groups):
    solver = {"kind": kind, "points": 14, "resolution": "ignore"}
    time = {"horizon": 4 * step, "step": step}
    return derived(Experiment(crowd={"size": 25}, time=time, solver=solver), **groups)


def particles(pool, terms=NO_TERMS, **groups):
    experiment = experiment_of("particles", **groups)
    system = particles_of(Inputs(experiment, pool, terms=terms))
    return system, lambda controls: twins.runge_kutta(
        experiment, *system.start.crowd[:2], controls
    )[2]


def mean_field(pool, terms=NO_TERMS, **groups):
    """On a smooth bump: where f is flat the limiter has a kink, and so no derivative."""
    experiment = experiment_of("mean_field", **groups)
    grid = grid_of(experiment)
    x, y, vx, vy = np.meshgrid(*grid.centres, grid.velocities, grid.velocities, indexing="ij")
    f = np.exp(-((x - 17) ** 2 + (y - 9) ** 2) / 900 - (vx - x / 70) ** 2 - (vy + vx / 3) ** 2)
    system = mean_field_of(Inputs(experiment, pool, terms=terms), f=whole(f / f.sum()))
    return system, lambda controls: trapezoid_cost(experiment, system, controls)


def trapezoid_cost(experiment, system, controls):
    states = [system.start]
    for control in controls:
        states.append(advance(system, states[-1], control))
    initial = system.points(system.start).variance
    return np.trapezoid(
        [twins.crowd_cost(experiment, *moments(system, state), initial) for state in states]
    )

"""From an experiment to its system. A run loads, and depends on, only the system that it uses."""

import math

import numpy as np

from herding._compiled.threads import ThreadPool as ThreadPool
from herding.assembly.inputs import Inputs
from herding.errors import HerdingError
from herding.model.potentials import shortest_range
from herding.model.substeps import MAX_SUBSTEPS, TOO_MANY, Substepped
from herding.model.system import System
from herding.model.user_terms import NO_TERMS as NO_TERMS
from herding.model.user_terms import UserTerms as UserTerms
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats as Floats

_RK4_STABILITY = 2.78  # one RK4 step of v' = −αv grows v once ατ passes 2.785
# The settings do not show how narrow or brief a user's force or a terrain is, and no estimate can
# see a bump that a step jumps over. So a run with one takes at least so many substeps in all.
_FEWEST_IN_ALL = 100


def system_of(inputs: Inputs) -> Substepped:
    """Return an experiment's real system."""
    if inputs.experiment.solver.is_grid:
        from herding.assembly.mean_field import mean_field_of

        return with_substeps(mean_field_of(inputs), inputs)
    from herding.assembly.particles import particles_of

    return with_substeps(particles_of(inputs), inputs)


def with_substeps(system: System, inputs: Inputs) -> Substepped:
    """Return a system whose steps are divided as `solver.substeps` says."""
    experiment = inputs.experiment
    substeps, needed = experiment.solver.substeps, stable_substeps(experiment)
    if substeps != "auto":
        if substeps < needed:
            raise HerdingError(
                f"solver.substeps ({substeps}) is too few for the fences, or for the crowd's "
                f"friction, alignment and propulsion, which need {needed:.3g}. Set it to auto."
            )
        return Substepped(system, substeps, is_fixed=True)
    if inputs.terms.forces or experiment.terrain.formula:
        needed = max(needed, _FEWEST_IN_ALL / experiment.time.slices)
    if not needed <= MAX_SUBSTEPS:
        raise HerdingError(TOO_MANY)
    fewest = 2 ** math.ceil(math.log2(max(needed, 1)))
    dog_range = shortest_range(experiment.potentials.dogs)
    return Substepped(system, fewest, is_fixed=False, dog_range=dog_range)


def stable_substeps(experiment: Experiment) -> float:
    """Return the substeps, not rounded, that keep sheep stable under their drags and at fences.

    A sheep at `terrain.fence_speed` must take two substeps to cross `terrain.fence_range`.
    """
    crowd, terrain = experiment.crowd, experiment.terrain
    if experiment.solver.is_grid:  # whose Courant limits show at each step
        return 0.0
    per_time = 2 * terrain.fence_speed / terrain.fence_range if terrain.has_fences else 0.0
    if not crowd.is_first_order:
        top = max(math.hypot(*np.abs(crowd.velocities).max(axis=1)), crowd.cruising_speed)
        propulsion = 3 * crowd.propulsion.drag * top * top - crowd.propulsion.drive
        damping = crowd.friction + crowd.alignment.strength + propulsion
        per_time = max(per_time, damping / _RK4_STABILITY)
    return per_time * experiment.time.step * (1 - 1e-9)

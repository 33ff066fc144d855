"""The fewest substeps that an experiment needs, as far as its settings show that."""

import math

from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.limits import cruising_speed
from herding.experiment.scales import ranges_of
from herding.experiment.term_settings import has_fences

_RK4_STABILITY = 2.78  # one RK4 step of v' = −αv grows v once ατ passes 2.785
# The settings do not show how narrow or brief a user's force or a terrain is, and no estimate can
# see a bump that a step jumps over. So a run with one takes at least so many substeps in all.
_FEWEST_IN_ALL = 100


def shortest_range(experiment: Experiment) -> float:
    """Return the shortest length over which a potential or a fence acts, or infinity."""
    lengths = [ranges.shortest for ranges in map(ranges_of, potentials_of(experiment)) if ranges]
    if has_fences(experiment.terrain) and not experiment.crowd.is_first_order:  # else mirrors
        lengths.append(experiment.terrain.fence_range / 2)
    return float(min(lengths, default=math.inf))


def dog_range(experiment: Experiment) -> float:
    """Return the shortest length over which a dog's force acts, or infinity."""
    ranges = ranges_of(potentials_of(experiment).dogs)
    return float(ranges.shortest) if ranges else math.inf


def stable_substeps(experiment: Experiment) -> float:
    """Return the substeps, not rounded, that keep sheep stable under their drags and at fences.

    A sheep at `terrain.fence_speed` must take two substeps to cross `terrain.fence_range`.
    """
    crowd, terrain = experiment.crowd, experiment.terrain
    if experiment.solver.kind == "mean_field":  # whose Courant limits show at each step
        return 0.0
    per_time = 2 * terrain.fence_speed / terrain.fence_range if has_fences(terrain) else 0.0
    if not crowd.is_first_order:
        fastest = math.hypot(*(max(map(abs, ends)) for ends in crowd.velocities))
        top = max(fastest, cruising_speed(crowd))
        propulsion = 3 * crowd.propulsion.drag * top * top - crowd.propulsion.drive
        damping = crowd.friction + crowd.alignment.strength + propulsion
        per_time = max(per_time, damping / _RK4_STABILITY)
    return per_time * experiment.time.step * (1 - 1e-9)


def needed_substeps(experiment: Experiment, has_own_forces: bool) -> float:
    """Return the substeps, not rounded, with which `solver.substeps: auto` starts."""
    needed = stable_substeps(experiment)
    if has_own_forces or experiment.terrain.formula:
        needed = max(needed, _FEWEST_IN_ALL / experiment.time.slices)
    return needed

"""An experiment's system. A run loads, and depends on, only its own system."""

from collections.abc import Iterator

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.experiment.experiment import Experiment, influence_of, potentials_of
from herding.experiment.ground import ground_warnings
from herding.experiment.regions import bounds_of
from herding.experiment.scales import scale_warnings, starting_moments, width_of
from herding.experiment.term_settings import has_fences
from herding.failure import warn
from herding.machine.arrays import Floats
from herding.model.field import Field
from herding.model.formula import has_time
from herding.model.system import System
from herding.model.user_terms import NO_TERMS, UserTerms, crowd_of
from herding.runs.inputs import Inputs
from herding.simulation.step_check import StepCheck

_TIMES = 8  # at which a grid's formulas are looked over


def system_of(
    experiment: Experiment,
    pool: ThreadPool,
    sheep: Floats | None = None,
    step_check: StepCheck | None = None,
    own: UserTerms = NO_TERMS,
) -> System:
    """Return an experiment's system, with the user's `own` terms.

    It starts from `sheep`, (4, N), or by default from the experiment's uniform crowd.
    """
    if experiment.solver.kind == "particles":
        from herding.simulation.particles import particles_of

        return particles_of(experiment, pool, sheep=sheep, step_check=step_check, own=own)
    from herding.mean_field.start import deposited
    from herding.simulation.mean_field import grid_of, mean_field_of

    f = None if sheep is None else deposited(sheep, grid_of(experiment))
    return mean_field_of(experiment, pool, f=f, own=own)


def system_with_warnings(inputs: Inputs, pool: ThreadPool, step_check: StepCheck) -> System:
    """Return a run's system, and warn of all that is probably not meant."""
    of_ground = list(ground_warnings(inputs.experiment, inputs.sheep))  # which may refuse the run
    system = system_of(inputs.experiment, pool, inputs.sheep, step_check, inputs.terms)
    of_terms = list(user_term_warnings(inputs.experiment, system, inputs.terms))
    for warning in (*_warnings_of(inputs), *of_ground, *of_terms):
        warn(warning)
    return system


def _warnings_of(inputs: Inputs) -> Iterator[str]:
    """Yield what is probably not meant, as far as it shows before the first step."""
    experiment = inputs.experiment
    width = width_of(starting_moments(experiment.crowd, inputs.sheep))
    yield from (*inputs.warnings, *scale_warnings(experiment, width))
    yield from resolution_warnings(experiment, width)


def user_term_warnings(experiment: Experiment, system: System, own: UserTerms) -> Iterator[str]:
    """Try each of a user's terms on the first crowd, so that one that cannot run fails at once."""
    start = system.points(system.start)
    for function in own.functions:
        if experiment.solver.kind == "particles":
            function(crowd_of(start))
        else:
            from herding.mean_field.user_terms import term_warnings
            from herding.simulation.mean_field import grid_of

            yield from term_warnings(grid_of(experiment), function, start)


def resolution_warnings(experiment: Experiment, width: float) -> Iterator[str]:
    """Yield what an experiment's grid, if it has one, cannot resolve for a crowd of that width."""
    if experiment.solver.kind == "mean_field":
        from herding.mean_field.resolution import (
            alignment_warnings,
            fence_warnings,
            field_warnings,
            grid_warnings,
        )
        from herding.simulation.mean_field import grid_of

        grid, potentials = grid_of(experiment), potentials_of(experiment)
        yield from grid_warnings(grid, potentials, experiment.dogs.softening, width)
        if experiment.crowd.alignment.strength:
            yield from alignment_warnings(grid, influence_of(experiment.crowd))
        for group in ("terrain", "cost"):
            if text := getattr(experiment, group).formula:
                field, region = Field(text, f"{group}.formula"), bounds_of(experiment.crowd.region)
                times = np.linspace(0, experiment.time.horizon, _TIMES if has_time(text) else 1)
                yield from field_warnings(grid, field, region, times.tolist())
        if has_fences(terrain := experiment.terrain):
            step = experiment.time.step
            yield from fence_warnings(grid, step, terrain.fence_range, terrain.fence_speed)

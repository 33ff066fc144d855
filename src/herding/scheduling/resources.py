"""This module estimates what a run asks of a scheduler: priority, threads, memory and time."""

import math

from herding.checks.before import needed_bytes
from herding.settings.controller import RULES
from herding.settings.experiment import Experiment, derived, model_of
from herding.settings.levels import kind_of, size_of

_SNAKEMAKE_MEGABYTES = 400  # on a cluster, two Snakemake processes wait for each job
_SECONDS_PER_UNIT_COST = 0.05  # a step of M100 or N4000 on one thread, as in Table 2
_SECONDS_PER_SHEEP = 1e-5  # for one step with the fast sum
_SECONDS_PER_PAIR = 5e-9  # and with the direct one
_SECONDS_PER_STEP, _SECONDS_PER_RULE_STEP, _SECONDS_PER_RUN = 5e-5, 4e-4, 0.02  # at any size
_PYTHONS_SHARE = 0.9  # of the seconds that a step takes at any size
_FULL_ADJOINT = 3  # the full adjoint's work, over the shortcut's
_GRADIENT = 5  # the work of a lookahead's gradient, over that of its forward steps
_MARGIN, _STARTING_MINUTES = 10, 10


def relative_step_cost(level: str) -> float:
    """Return the rough cost of one step at a level, where a step of M100 or of N4000 costs 1."""
    unit, power = {"mean_field": (100, 4), "particles": (4000, 2)}[kind_of(level)]
    return (size_of(level) / unit) ** power


def with_direct_summation(experiment: Experiment) -> Experiment:
    """Return the experiment as Table 2 times it, with the summation `auto` set to `direct`.

    The paper timed the sum over every pair.
    """
    is_auto = experiment.solver.summation == "auto"
    return derived(experiment, solver={"summation": "direct"}) if is_auto else experiment


def threads_for(level: str, cores: int) -> int:
    """Return how many threads a run at that level gets, of `cores` cores.

    Of a few cores, a middling run gets half: two runs side by side waste less than two threads do.
    A cluster's job asks again with the eight that it has reserved, and must get them all.
    """
    if relative_step_cost(level) < 0.4:
        return 1
    return 8 if relative_step_cost(level) > 8 or cores >= 8 else max(1, cores // 2)


def megabytes_for(experiment: Experiment) -> int:
    """Return the megabytes to reserve: Snakemake's own, and twice the estimate for the run.

    The factor of two allows for a crowd that spreads.
    """
    return _SNAKEMAKE_MEGABYTES + int(2 * needed_bytes(experiment, _as_lookahead(experiment)) / 1e6)


def priority_of(experiment: Experiment) -> float:
    """Return a run's priority, log(1 + its estimated seconds), so that long runs start first.

    Compiling the kernels has the priority 1000, and so comes before all runs.
    """
    return math.log1p(seconds_for(experiment))


def minutes_for(experiment: Experiment, steps: int | None = None) -> int:
    """Return a time limit in minutes for the whole run, or for `steps` of its steps."""
    return minutes_in(_seconds_of(experiment, steps or experiment.time.slices))


def minutes_in(seconds: float) -> int:
    """Return a time limit for work of so many estimated seconds.

    The limit is ample for a slow node and a crowd that has spread.
    """
    return _STARTING_MINUTES + math.ceil(_MARGIN * seconds / 60)


def seconds_for(experiment: Experiment) -> float:
    """Return a rough estimate of the seconds that a whole run takes on one thread."""
    return _SECONDS_PER_RUN + _seconds_of(experiment, experiment.time.slices)


def _seconds_of(experiment: Experiment, steps: int) -> float:
    """Return a rough estimate of the seconds that `steps` steps take, planning included."""
    experiment = _as_lookahead(experiment)
    controller, model = experiment.controller, model_of(experiment)
    if controller.kind in RULES:
        return steps * (_SECONDS_PER_RULE_STEP + _step_seconds(experiment))
    work_factor: float = controller.gradient_steps * (
        _FULL_ADJOINT if controller.adjoint == "full" else 1
    )
    if controller.lookahead > 1:  # successive plans overlap
        is_whole = controller.lookahead >= experiment.time.slices and not model
        overlap = 1 if is_whole else controller.lookahead / controller.applied_steps
        work_factor = _GRADIENT * overlap * controller.max_iterations
    planned = _step_seconds(model or experiment)
    if controller.lookahead > 1:  # whose steps stay within the compiled loop
        planned -= min(_SECONDS_PER_STEP, planned) * _PYTHONS_SHARE
    planning = work_factor * planned
    return steps * (planning + (_step_seconds(experiment) if model else 0))


def _step_seconds(experiment: Experiment) -> float:
    """Return a rough estimate of the seconds that one step takes on one thread."""
    if not experiment.solver.is_grid and experiment.solver.summation != "direct":
        size = experiment.crowd.size
        return _SECONDS_PER_STEP + size * min(_SECONDS_PER_SHEEP, _SECONDS_PER_PAIR * size)
    return _SECONDS_PER_UNIT_COST * relative_step_cost(experiment.level)


def _as_lookahead(experiment: Experiment) -> Experiment:
    """Do what the planner's `as_lookahead` does, without loading the compiler for any other run."""
    if experiment.controller.kind != "planner":
        return experiment
    from herding.control.planner import as_lookahead

    return as_lookahead(experiment)

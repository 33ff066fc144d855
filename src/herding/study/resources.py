"""What a run asks of a scheduler: a place in the queue, threads, memory and time."""

import math

from herding.levels import kind_of, size_of
from herding.model.experiment import Experiment, level_of
from herding.model.memory import needed_bytes

_SNAKEMAKE_MEGABYTES = 400  # on a cluster, two processes of it wait for each job
_SECONDS_PER_EFFORT = 0.05  # a step of M100 or N4000 on one thread, as in Table 2
_SECONDS_PER_SHEEP = 1e-5  # a step with the fast sum
_FULL_ADJOINT = 3  # times the shortcut's work
_MARGIN, _STARTING_MINUTES = 10, 10


def effort_of(level: str) -> float:
    """The rough cost of a step, with M100's and N4000's as 1. Long runs start first."""
    unit, power = {"mean_field": (100, 4), "particles": (4000, 2)}[kind_of(level)]
    return (size_of(level) / unit) ** power


def threads_for(level: str, cores: int) -> int:
    """Two runs side by side waste less than two threads do, unless the last is long alone."""
    if effort_of(level) < 0.4:
        return 1
    return 8 if effort_of(level) > 8 else min(8, max(1, cores // 2))


def megabytes_for(experiment: Experiment) -> int:
    """Twice the run's estimate, for a crowd that spreads."""
    return _SNAKEMAKE_MEGABYTES + int(2 * needed_bytes(experiment) / 1e6)


def minutes_for(experiment: Experiment, steps: int | None = None) -> int:
    """A limit for the run, or so many of its steps: ample for a slow node and a spread crowd."""
    solver, controller = experiment.solver, experiment.controller
    seconds = _SECONDS_PER_EFFORT * effort_of(level_of(experiment))
    if solver.kind == "particles" and solver.summation != "direct":
        seconds = _SECONDS_PER_SHEEP * experiment.crowd.size
    seconds *= controller.gradient_steps * (_FULL_ADJOINT if controller.adjoint == "full" else 1)
    seconds *= steps or experiment.time.slices
    return _STARTING_MINUTES + math.ceil(_MARGIN * seconds / 60)

"""An experiment's controller."""

from collections.abc import Callable

import numpy as np

from herding.compiled.threads import ThreadPool
from herding.control.collect_and_drive import CollectAndDrive
from herding.control.controller import Controller, Decision
from herding.control.instantaneous import Instantaneous
from herding.control.lookahead import Lookahead
from herding.control.replay import replay
from herding.control.search import Optimiser, Search
from herding.experiment.experiment import Experiment, assumed, commitment, potentials_of
from herding.experiment.ground import ground_of
from herding.experiment.scales import ranges_of
from herding.model.costs.cost import Cost
from herding.model.system import System
from herding.runs.inputs import Inputs
from herding.simulation.small_model import small_model_of


def controller_of(
    inputs: Inputs,
    real: System,
    pool: ThreadPool,
    report: Callable[[Search], None] = lambda search: None,
    search: Search | None = None,
) -> Controller:
    """A lookahead reports each iteration, and goes on from `search`."""
    experiment, settings = inputs.experiment, inputs.experiment.controller
    if inputs.controls is not None:
        return replay(inputs.controls)
    if settings.rule == "still":
        return lambda slice_, last: Decision(np.zeros_like(last))
    if settings.rule == "collect_and_drive":
        return _collect_and_drive(experiment, real)
    system, reduced = small_model_of(inputs, real, pool) or (real, None)
    instantaneous = instantaneous_of(experiment, system.cost)
    if settings.lookahead == 1:
        if not reduced:
            return instantaneous
        return lambda slice_, last: instantaneous(system.slice_from(reduced(slice_.start)), last)
    stopping = settings.tolerance, settings.max_iterations
    optimiser = Optimiser(
        system, experiment.dogs.max_speed, settings.sufficient_decrease, *stopping
    )
    lengths = settings.lookahead, commitment(settings), experiment.time.slices
    return Lookahead(optimiser, instantaneous, *lengths, report, reduced, search)


def instantaneous_of(experiment: Experiment, cost: Cost) -> Instantaneous:
    settings = experiment.controller
    # A slice's cost is nearly quadratic with the curvature of J3, so "auto" is Newton's step.
    step = 1 / cost.control_curvature if settings.initial_step == "auto" else settings.initial_step
    return Instantaneous(
        cost,
        max_speed=experiment.dogs.max_speed,
        initial_step=step,
        sufficient_decrease=settings.sufficient_decrease,
        warm_start=settings.warm_start,
        gradient_steps=settings.gradient_steps,
        full_adjoint=settings.adjoint == "full",
    )


def _collect_and_drive(experiment: Experiment, system: System) -> CollectAndDrive:
    settings, dogs = experiment.controller.collect_and_drive, system.start.dogs
    first, ranges = system.points(system.start), ranges_of(potentials_of(assumed(experiment)).dogs)
    # A potential without a range has only the dogs' first distance to go by.
    reach = ranges.shortest if ranges else np.hypot(*(dogs - first.mean).T).mean()
    return CollectAndDrive(
        system,
        ground_of(experiment.terrain).fences,
        radius=settings.radius * np.sqrt(max(first.variance, 0)),
        standoff=settings.standoff * reach,
        arc=np.radians(settings.arc),
        max_speed=experiment.dogs.max_speed,
        step=experiment.time.step,
    )

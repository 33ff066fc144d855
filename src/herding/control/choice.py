"""Which controller steers. A new controller gets its case here."""

from collections.abc import Callable
from functools import partial

import numpy as np

from herding.assembly.inputs import Inputs
from herding.control import Controller, Decision, holding
from herding.control.clearance import KeepingClear
from herding.control.collect_and_drive import CollectAndDrive
from herding.control.furthest import Furthest
from herding.control.instantaneous import Instantaneous
from herding.control.lookahead import Lookahead
from herding.control.optimiser import Search
from herding.control.planner import Planner
from herding.control.small_model import model_for
from herding.model.system import System


def controller_of(
    inputs: Inputs,
    real: System,
    progress: Callable[[Search], None] = lambda search: None,
    search: Search | None = None,
    takes_steps: bool = False,
) -> Controller:
    """Return the controller that an experiment's settings ask for, to steer its `real` system.

    A controller that plans tells `progress` of each iteration, and goes on from any `search`. If
    `takes_steps` is true, the paper's controller takes the real steps too, where that saves work.
    """
    experiment, controller = inputs.experiment, holding(np.zeros_like(real.start.dogs))
    match experiment.controller.kind:
        case "still":
            return controller
        case "replay":
            stored = inputs.replayed
            assert stored is not None
            return lambda state, last, most: Decision(stored[state.step :][:most])
        case "instantaneous":
            controller = _papers_controller(inputs, real, takes_steps)
        case "lookahead":
            controller = Lookahead(inputs, real, model_for(inputs, real), progress, search)
        case "planner":
            controller = Planner(inputs, real, progress, search)
        case "collect_and_drive":
            controller = CollectAndDrive(experiment, real, real.points(real.start))
        case "furthest":
            controller = Furthest(experiment, real, real.points(real.start))
    return KeepingClear(controller, experiment, real) if experiment.dogs.clearance else controller


def _papers_controller(inputs: Inputs, real: System, takes_steps: bool) -> Controller:
    """Return the paper's controller, which chooses on the real crowd or on a model of it."""
    # Within one step, the control reaches the paper's cost only through a force's dogs.
    for force in inputs.terms.forces:
        force.is_needed_in_crowd = bool(inputs.terms.costs or real.cost.final_weight)
    system, reduced = model_for(inputs, real)
    controller = Instantaneous(inputs.experiment.controller, system)
    if reduced:
        return lambda state, last, most: controller(reduced(state), last, most)
    return partial(controller.closed_loop, as_run=True) if takes_steps else controller

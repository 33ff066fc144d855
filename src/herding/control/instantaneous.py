"""Instantaneous control: the paper's Algorithm 2."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herding.control.armijo import armijo_step
from herding.experiment.experiment import Experiment
from herding.machine.arrays import Floats
from herding.model.cost import Change, Cost
from herding.model.system import Slice, State, System, require_finite


class Step(NamedTuple):
    control: Floats
    step_size: float
    state: State  # at the slice's end


def steer(
    system: System, experiment: Experiment, done: int = 0, last: Step | None = None
) -> Iterator[Step]:
    """Choose the dogs' velocities slice by slice, each for that slice's cost alone.

    To go on with a run, give the number of slices `done`, and the `last` of them.
    """
    control, _, state = last or Step(np.zeros_like(system.start.dogs), 0.0, system.start)
    for _ in range(done, experiment.time.slices):
        slice_ = system.slice_from(state)
        control = experiment.controller.warm_start * control
        for _ in range(experiment.controller.gradient_steps):
            control, step_size = _descend(slice_, control, system.cost, experiment)
        state = slice_.advance(control)
        yield Step(control, step_size, state)


def _descend(
    slice_: Slice, control: Floats, cost: Cost, experiment: Experiment
) -> tuple[Floats, float]:
    """One projected gradient step on the slice's whole cost: the crowd's and the control's."""
    settings = experiment.controller
    if settings.adjoint == "full":
        _, crowd_gradient = slice_.pull_back(control, None)
    else:
        crowd_gradient = slice_.shortcut_gradient(control)
    require_finite(crowd_gradient)

    def cost_change(old: Floats, new: Floats) -> Change:
        value, round_off = slice_.cost_change(old, new)
        return Change(value + cost.control_change(old, new), round_off)

    # The slice's cost is nearly quadratic with the curvature of J3, so "auto" is Newton's step.
    step = 1 / cost.control_curvature if settings.initial_step == "auto" else settings.initial_step
    return armijo_step(
        cost_change,
        control,
        cost.control_curvature * control + crowd_gradient,
        initial_step=step,
        sufficient_decrease=settings.sufficient_decrease,
        max_speed=experiment.dogs.max_speed,
    )

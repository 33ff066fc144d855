"""A time slice: one step's cost as a function of its control, for the paper's controller.

This is the general way, in Python. Where the cost sees only the sheep's places, the control reaches
it along a single path, and each system has a *shortcut* that needs no whole step for a trial.
"""

import inspect
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from herding.machine.arrays import Floats
from herding.model.points import CELLS
from herding.model.state import State, require_finite
from herding.model.system import Chooser, Steering, System, Trajectory, final_weight

_BLUR = 4 * np.finfo(float).eps  # the relative round-off of a position or a mass


class Trial:
    """A slice under one control, without noise. It does its work only when asked."""

    def __init__(self, system: System, start: State, control: Floats) -> None:
        self.system, self.start, self.path = system, start, system.dogs.path(start, control[None])

    @cached_property
    def trajectory(self) -> Trajectory:
        return self.system.integrate(self.start, self.path)

    def gradient(self) -> Floats:
        """Return the gradient of the slice's cost in the dogs' path."""
        return self.trajectory.pull_back(None)[1]

    def change_from(self, old: Any) -> tuple[float, float]:
        """Return this trial's cost less an `old` one's, and how much of that may be round-off.

        The two differ in about their twelfth digit, so they are not subtracted. The change is the
        cost's gradient halfway, times the difference of the two crowds.
        """
        value = round_off = 0.0
        nodes = old.trajectory.quadrature(), self.trajectory.quadrature()
        for (weight, first), (_, second) in zip(*nodes, strict=True):
            names = ("masses", "dogs") if first.kind == CELLS else ("x", "v", "dogs")
            ends = {name: (getattr(first, name), getattr(second, name)) for name in names}
            if moved := {name: ab for name, ab in ends.items() if not np.array_equal(*ab)}:
                halfway = first._replace(**{name: (a + b) / 2 for name, (a, b) in moved.items()})
                gradient = self.system.cost.gradient(halfway, weight)
                for name, (a, b) in moved.items():
                    value += (getattr(gradient, name) * (b - a)).sum()
                    round_off += _BLUR * abs(getattr(gradient, name) * b).sum()
        return value, round_off


def steps_with_shortcut(system: System, start: State, most: int) -> int:
    """Return how many of the next `most` slices have a shortcut. The final cost has none."""
    if not system.cost.sees_places_only:
        return 0
    return most - bool(final_weight(system, start.step + most))


def steer_by_trials(
    trial_of: Callable[[Floats], Trial],
    chooser: Chooser,
    last: Floats,
    take: bool,
    as_run: bool,
) -> Steering:
    """Do `System.steer` for one step, in Python. The step is taken only if `take` is true."""
    trials: dict[str, Trial] = {}

    def linearise(_: None, control: Floats, gradient: Floats) -> None:
        trials.clear()  # first, to free their memory
        trials["current"] = trial = trial_of(control.reshape(last.shape))
        gradient[:] = trial.system.dogs.pull_back(trial.path, trial.gradient()).ravel()
        require_finite(gradient)

    def compare(_: None, control: Floats, change: Floats) -> None:
        trials["latest"] = trial = trial_of(control.reshape(last.shape))
        change[:] = trial.change_from(trials["current"])

    control, step_size = last.flatten(), np.empty(1)
    inspect.unwrap(type(chooser).choose)(chooser, linearise, compare, None, control, step_size)
    controls, chosen = control.reshape(1, -1, 2), trials["latest" if step_size[0] else "current"]
    trials.clear()
    if not take:
        return Steering(controls, step_size, None)
    if as_run and chosen.system.is_noisy:
        noisy = chosen.system.integrate(chosen.start, chosen.path, as_run=True)
        return Steering(controls, step_size, noisy)
    return Steering(controls, step_size, chosen.trajectory)

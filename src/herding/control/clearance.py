"""Keeping the dogs at a distance from the sheep, under any controller.

Each sheep adds a limit like a fence's:  n · w ≤ gap / T + min(n · v, 0),  for a dog's velocity w.
Here n points from the dog to the sheep, the gap is their distance less the clearance, and v is the
sheep's velocity. So a dog gives way to a sheep that comes towards it, and does not count on one
that flees. T is the dog's time to brake, or one step if the gap is negative.
"""

import math

import numpy as np

from herding._compiled.callbacks import Callbacks, compiled
from herding.control import Controller, Decision
from herding.model.limited_dogs import (
    LimitedDogs,
    Planes,
    length,
    list_fences,
    nearest_velocity,
    vector_at,
)
from herding.model.points import as_sheep
from herding.model.system import State, System
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats

_HALVINGS = 20
# The dogs keep this share more than their clearance, and so many times a step's noise.
_MARGIN, _DEVIATIONS = 0.05, 4


class KeepingClear:
    """A controller whose dogs take the nearest velocities that keep `dogs.clearance`."""

    def __init__(self, controller: Controller, experiment: Experiment, system: System) -> None:
        assert isinstance(system.dogs, LimitedDogs)
        self._controller, self._system = controller, system
        self._distance = _kept_distance(experiment)
        self._limits, self._step = system.dogs.limits, system.dogs.step
        self._keeps = Callbacks([self._keep])

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        controls, notes, _ = self._controller(state, last, 1)
        sheep, control = as_sheep(self._system.points(state, with_momenta=True)), controls[0].copy()
        planes = np.empty((len(self._limits.fences.ends) + len(sheep.masses), 3), complex)
        self._keeps(sheep.x, sheep.v, state.dogs, last.copy(), planes, control)
        return Decision(self._system.dogs.admissible(control[None]), notes)

    @compiled
    def _keep(
        self, x: Floats, v: Floats, dogs: Floats, last: Floats, planes: Planes, control: Floats
    ) -> None:
        """Change the `control`. If no velocity will do, all sheep's limits are eased alike."""
        limits = self._limits
        for dog in range(len(dogs)):
            wanted, before = vector_at(control, dog), vector_at(last, dog)
            top = max(limits.max_speed, length(*before).real)
            count = fences = list_fences(limits, vector_at(dogs, dog), top, planes)
            ease = top  # with which no sheep limits the dog
            for i in range(x.shape[1]):
                dx, dy = x[0, i] - dogs[dog, 0], x[1, i] - dogs[dog, 1]
                distance = math.sqrt(dx * dx + dy * dy)
                nx, ny = (dx / distance, dy / distance) if distance else (1.0, 0.0)
                gap = distance - self._distance
                bound = gap / (limits.braking if gap > 0 else self._step)
                bound += min(nx * v[0, i] + ny * v[1, i], 0.0)
                if bound < top:
                    planes[count, 0], planes[count, 1], planes[count, 2] = nx, ny, bound
                    count, ease = count + 1, max(ease, top - bound)
            change = min(limits.change, 4 * top)
            for halvings in range(_HALVINGS):  # a bisection for the least easing that is enough
                wx, wy, is_found = nearest_velocity(wanted, before, change, top, planes, count)
                if is_found:
                    control[dog, 0], control[dog, 1] = wx.real, wy.real
                    if not halvings:
                        break
                for j in range(fences, count):
                    planes[j, 2] += -ease if is_found else ease
                ease /= 2


def _kept_distance(experiment: Experiment) -> float:
    """Return `dogs.clearance`, with a margin for what a sheep may do before a dog gives way."""
    dogs, solver, step = experiment.dogs, experiment.solver, experiment.time.step
    if solver.is_grid:  # whose edge moves by whole cells
        jump = np.hypot(*np.ptp(solver.domain, axis=1)) / solver.points
    else:  # the most that the noise gains on a dog that sets off from rest a step later
        times = np.geomspace(step, experiment.time.horizon if dogs.max_acceleration else step, 400)
        flights = (dogs.max_acceleration or 0.0) * (times - step) ** 2 / 2
        jump = (_DEVIATIONS * experiment.crowd.noise_spread(times) - flights).max()
    return float((1 + _MARGIN) * dogs.clearance + jump)

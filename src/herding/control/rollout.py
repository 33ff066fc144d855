"""Several slices in a row: their cost, and its gradient in all their controls."""

import math

from herding.machine.arrays import Floats
from herding.model.system import Slice, State, System, require_finite

_MOST_KEPT = 10**6  # numbers in all kept states. Their slices then take some 50 MB


class Rollout:
    """H slices from `start` under the controls (H, M, 2).

    The adjoint needs the slices in reverse. Those of a small crowd are all kept. Of a large one
    only every √H-th state is, and the slices that follow it are made again when their turn comes:
    twice the forward work, in O(√H) memory.
    """

    def __init__(
        self, system: System, start: State, controls: Floats, as_run: bool = False
    ) -> None:
        """`as_run`, it has a run's noise, and every step must pass the system's diagnostics."""
        self._system, self.controls, self._as_run = system, controls, as_run
        self._stride = math.ceil(math.sqrt(len(controls)))
        self._kept: list[State] = []
        self._slices: list[Slice] = []  # the latest, and all of them while they are small
        state, costs, numbers = start, [], 0
        for k, control in enumerate(controls):
            if k % self._stride == 0:
                self._kept.append(state)
                self._slices = self._slices if numbers < _MOST_KEPT else []
            self._slices.append(slice_ := system.slice_from(state, as_run))
            costs.append(slice_.cost(control) + system.cost.of_control(control))
            state, numbers = slice_.advance(control), numbers + system.size(state)
            if as_run:
                system.diagnostics(state, slice_.start)
        require_finite(*costs)
        self.cost = math.fsum(costs)

    def gradient(self) -> Floats:
        gradient, costate = self._system.cost.control_curvature * self.controls, None
        slices, self._slices = self._slices, []
        for k in reversed(range(len(self.controls))):
            slices = slices or self._slices_from(k - k % self._stride)
            costate, by_control = slices.pop().pull_back(self.controls[k], costate)
            gradient[k] += by_control
        require_finite(gradient)
        return gradient

    def _slices_from(self, first: int) -> list[Slice]:
        slices = [self._system.slice_from(self._kept[first // self._stride], self._as_run)]
        for control in self.controls[first : first + self._stride][:-1]:
            slices.append(self._system.slice_from(slices[-1].advance(control), self._as_run))
        return slices

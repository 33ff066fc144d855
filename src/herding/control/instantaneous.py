"""Instantaneous control, the paper's Algorithm 2: each slice's control is for its cost alone."""

from dataclasses import dataclass
from functools import partial

from herding.control.armijo import armijo_step
from herding.control.controller import Decision
from herding.machine.arrays import Floats
from herding.model.costs.cost import Cost
from herding.model.system import Change, Slice, require_finite


@dataclass(frozen=True)
class Instantaneous:
    cost: Cost
    max_speed: float
    initial_step: float  # ω0
    sufficient_decrease: float  # γ
    warm_start: float
    gradient_steps: int
    full_adjoint: bool

    def __call__(self, slice_: Slice, last: Floats) -> Decision:
        control = self.warm_start * last
        if not self.max_speed:  # the only control there is, which spares the gradient
            return Decision(control, {"step_size": self.initial_step})
        for _ in range(self.gradient_steps):
            control, step_size = armijo_step(
                partial(self._cost_change, slice_),
                control,
                self._gradient(slice_, control),
                initial_step=self.initial_step,
                sufficient_decrease=self.sufficient_decrease,
                max_speed=self.max_speed,
            )
        return Decision(control, {"step_size": step_size})

    def _gradient(self, slice_: Slice, control: Floats) -> Floats:
        if self.full_adjoint:
            _, of_crowd = slice_.pull_back(control, None)
        else:
            of_crowd = slice_.shortcut_gradient(control)
        require_finite(of_crowd)
        return self.cost.control_curvature * control + of_crowd

    def _cost_change(self, slice_: Slice, old: Floats, new: Floats) -> Change:
        value, round_off = slice_.cost_change(old, new)
        return Change(value + self.cost.control_change(old, new), round_off)

"""The paper's instantaneous control: each time slice's control lowers that slice's cost alone.

This is its Algorithm 2, with Algorithm 1 as the line search. The system gives the slice's cost and
its gradient, so the same code steers sheep and a density.
"""

from typing import Any

from herding._compiled.arrays import copy_to, stack_array
from herding._compiled.callbacks import Callbacks, call, compiled
from herding.control import Decision
from herding.model.system import State, System
from herding.settings.controller import ControllerSettings
from herding.utils.arrays import Floats

_MAX_HALVINGS = 30


class Instantaneous:
    """The paper's controller for a system. It is a `Chooser`, and a `Controller` too."""

    def __init__(
        self, settings: ControllerSettings, system: System, curvature: float = 0.0
    ) -> None:
        """Make the controller. `initial_step: auto` goes with a `curvature`, by default J3's."""
        self.system, self.full_adjoint = system, settings.adjoint == "full"
        self._curvature = float(system.cost.control_curvature)  # σ3/M
        if settings.initial_step == "auto":
            # Newton's step, since J3 gives nearly all the curvature.
            self._initial_step = 1 / (curvature or self._curvature)  # ω0
        else:
            self._initial_step = settings.initial_step
        self._decrease = settings.sufficient_decrease  # γ
        self._warm_start, self._gradient_steps = settings.warm_start, settings.gradient_steps
        self._project = system.dogs.projects
        self.chooses = Callbacks([self.choose])

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        """Return the control of the next step alone, without taking that step."""
        return self._decision(state, last, steps=0, as_run=False)

    def closed_loop(self, state: State, last: Floats, most: int, as_run: bool) -> Decision:
        """Choose and take up to `most` steps in turn, which shares their work.

        The choice knows nothing of the dogs' limits. So for dogs that have some, it takes no step.
        """
        if not self.system.dogs.are_free:
            return self(state, last, most)
        return self._decision(state, last, max(most // self._gradient_steps, 1), as_run)

    def _decision(self, state: State, last: Floats, steps: int, as_run: bool) -> Decision:
        """Choose and take so many steps. For 0, choose one control and take no step."""
        if not self.system.dogs.max_speed:  # there is only one control, which spares the gradient
            controls = (self._warm_start * last)[None].repeat(steps or 1, axis=0)
            return Decision(controls, {"step_size": self._initial_step})
        controls, step_sizes, taken = self.system.steer(state, self, last, steps, as_run)
        return Decision(controls, {"step_size": step_sizes}, taken)

    @compiled
    def choose(
        self, linearise: Any, compare: Any, slice_: Any, control: Floats, step_size: Floats
    ) -> None:
        """Take steps of the projected Armijo rule, the paper's Algorithm 1.

        From the control c, where the slice's cost J with J3 has the gradient q, a step leads to
        P = project(c − ωq). Its size ω is halved until J(P) − J(c) ≤ −(γ/ω) |P − c|². Away from the
        speed limit that is the paper's test, −γω|q|². At the limit the paper's asks for a decrease
        that no admissible control gives. If no ω passes, c stays and the step size is 0.

        This method is compiled: see `compiled` for what it may not do. `Chooser` explains its
        arguments.
        """
        size, comparison = control.size, stack_array(2)
        gradient, trial = stack_array(size), stack_array(size)
        for i in range(size):
            control[i] *= self._warm_start  # (23)
        for _ in range(self._gradient_steps):
            call(linearise, slice_, control, gradient)
            for i in range(size):
                control[i] += 0 * gradient[i]  # NaN, which ends the run, unless that is finite
            step, step_size[0] = self._initial_step, 0.0
            for _ in range(_MAX_HALVINGS + 1):
                for i in range(size):
                    q = gradient[i] + self._curvature * control[i]  # with the gradient of J3
                    trial[i] = control[i] - step * q  # (22)
                call(self._project, trial)
                call(compare, slice_, trial, comparison)
                of_crowd, round_off = comparison[0], comparison[1]
                squared_move = of_control = 0.0
                for i in range(size):
                    move = trial[i] - control[i]
                    squared_move += move * move
                    of_control += self._curvature / 2 * move * (trial[i] + control[i])
                if of_crowd + of_control <= round_off - self._decrease / step * squared_move:
                    step_size[0] = step
                    copy_to(control, trial)
                    break
                step /= 2

"""Instantaneous control, the paper's Algorithm 2: each slice's control is for its cost alone."""

from typing import Any

from herding.compiled.callbacks import Callbacks, call, compiled
from herding.compiled.stack import stack_array
from herding.control.controller import Decision
from herding.machine.arrays import Floats
from herding.model.state import State
from herding.model.system import System

_MAX_HALVINGS = 30


class Instantaneous:
    """The paper's controller for a system. It is a `Chooser`, and a `Controller` too."""

    def __init__(
        self,
        system: System,
        *,
        initial_step: float,
        sufficient_decrease: float,
        warm_start: float,
        gradient_steps: int,
        full_adjoint: bool,
    ) -> None:
        """Make it with ω0, γ, and the share of the last control at which a search starts."""
        self.system, self.full_adjoint = system, full_adjoint
        self.initial_step, self._decrease = float(initial_step), float(sufficient_decrease)
        self._warm_start, self._gradient_steps = float(warm_start), int(gradient_steps)
        self._curvature, self._project = float(system.cost.control_curvature), system.dogs.projects
        self.chooses = Callbacks([self.choose])

    def __call__(self, state: State, last: Floats, most: int) -> Decision:
        """Return the control of the next step alone, without taking that step."""
        return self._decision(state, last, 0, as_run=False)

    def closed_loop(self, state: State, last: Floats, most: int, as_run: bool) -> Decision:
        """Choose and take up to `most` steps in turn, which shares their work.

        The choice knows nothing of the dogs' limits. So for dogs that have some, it takes no step.
        """
        if not self.system.dogs.are_free:
            return self(state, last, most)
        return self._decision(state, last, max(most // self._gradient_steps, 1), as_run)

    def _decision(self, state: State, last: Floats, steps: int, as_run: bool) -> Decision:
        if not self.system.dogs.max_speed:  # there is only one control, which spares the gradient
            controls = (self._warm_start * last)[None].repeat(steps or 1, axis=0)
            return Decision(controls, {"step_size": self.initial_step})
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
        """
        size, change = control.size, stack_array(2)
        gradient, trial = stack_array(size), stack_array(size)
        for i in range(size):
            control[i] *= self._warm_start
        for _ in range(self._gradient_steps):
            call(linearise, slice_, control, gradient)
            for i in range(size):
                control[i] += 0 * gradient[i]  # NaN, which ends the run, unless that is finite
            step, step_size[0] = self.initial_step, 0.0
            for _ in range(_MAX_HALVINGS + 1):
                for i in range(size):
                    trial[i] = control[i] - step * (self._curvature * control[i] + gradient[i])
                call(self._project, trial)
                call(compare, slice_, trial, change)
                squared_move = of_control = 0.0
                for i in range(size):
                    move = trial[i] - control[i]
                    squared_move += move * move
                    of_control += self._curvature / 2 * move * (trial[i] + control[i])
                if change[0] + of_control <= change[1] - self._decrease / step * squared_move:
                    step_size[0] = step
                    for i in range(size):
                        control[i] = trial[i]
                    break
                step /= 2

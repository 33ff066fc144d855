"""Warning of a time step that is too long, stopping one that is unstable, and finding a better one.

A step is advised only after a trial. The run is taken up again where it went wrong, with shorter
and shorter steps, until the error estimate stays well within its limit.
"""

import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from herding.experiment.experiment import Experiment
from herding.experiment.first_order import gain_power
from herding.failure import HerdingError, roughly, warn
from herding.machine.arrays import Floats
from herding.model.state import NOT_FINITE, State, StepError
from herding.model.system import System, take_steps

MAX_ERROR = 0.05  # of the crowd's top speed
_MARGIN = 10  # an advised step errs so many times less
_DIVISORS = [each * 10**power for power in range(5) for each in (2, 4, 10)]  # of the step
_MAX_STEPS = 10**7  # of an advised run
# A step is unstable if it errs by this share of the speed, at so many times the true top speed.
_WILD_ERROR, _WILD_SPEED = 0.5, 10
# A trial may take the work of so many pairs. A step's calls count as some, and a sheep has at most
# so many partners, as in the fast sum.
_TRIAL_PAIRS, _CALL_PAIRS, _MAX_PARTNERS = 3e8, 5e4, 3000
_START = 200  # steps of a trial, in which a crowd at rest gains a speed to measure errors by

SystemWith = Callable[[float], System]  # the run's system with another time step


class StepSearch(NamedTuple):
    """How the search for a shorter step has ended."""

    divisor: int  # of the run's step, for the last one that was tried
    works: bool
    until: float  # the time up to which it was tried; infinite if that is the horizon
    speed: float  # the crowd's true top speed, as far as it is known


class StepCheck:
    """A check of each step's error estimate. It warns once, even if it serves several runs."""

    def __init__(self, steered: Experiment | None = None) -> None:
        """Make the check. Its advice also covers the controller of a `steered` experiment."""
        self._steered, self._has_warned = steered, False
        self._trial = StepSearch(1, True, 0.0, 0.0)

    def __call__(self, system_with: SystemWith, steps: Any) -> None:
        """Warn or raise for any of the particles' steps whose error is too large."""
        for k, total in enumerate(steps.tape.errors[1:, 1].tolist()):
            if not total <= MAX_ERROR:
                self._check(system_with, steps.system.dogs.step, steps.state(k + 1), steps.state(k))

    def _check(self, system_with: SystemWith, step: float, state: State, before: State) -> None:
        """Warn or raise for the `step` that has led from `before` to `state`."""
        if self._is_harmless(error := state.error):
            return
        if not self._has_warned:
            self._trial = _search(system_with, step, state, before)
        if not (self._trial.works or math.isfinite(error.total)):
            raise HerdingError(NOT_FINITE)  # which is then no fault of the step
        problem = f"time.step ({step:g}) is too long for the forces"
        if not (error.latest < _WILD_ERROR or error.speed <= _WILD_SPEED * self._trial.speed):
            raise HerdingError(f"{problem}, and the run is unstable. {self._cure(step)}")
        if not (self._has_warned or self._is_harmless(error)):
            self._has_warned = True
            warn(
                f"{problem}: by t = {state.step * step:g} the sheep's velocities may be off by "
                f"{roughly(100 * min(error.total, 1))} %. {self._cure(step)}"
            )

    def _is_harmless(self, error: StepError) -> bool:
        """Return whether an error is small beside the speed that the crowd has in the trial."""
        return error.total * error.speed <= MAX_ERROR * self._trial.speed

    def _cure(self, step: float) -> str:
        """Return the advice that the search for a shorter step has led to."""
        divisor, works, until, _ = self._trial
        if not works:
            return (
                f"Not even a step of {step / divisor:.3g} will do. Look for an extreme value under "
                "crowd, dogs and terrain, or for a force that has no bound where the sheep are."
            )
        tried = f", which was tried up to t = {until:.3g}" if math.isfinite(until) else ""
        also = _to_steer_as_before(self._steered, divisor) if self._steered else ""
        return f"Set time.step to {step / divisor:.12g}{tried}.{also}"


def _search(system_with: SystemWith, step: float, state: State, before: State) -> StepSearch:
    """Try ever shorter steps from `before` on. The dogs go to their place in `state`, and stay."""
    sheep, slices = before.crowd.x.shape[1], round(system_with(step).cost.horizon / step)
    affordable = round(_TRIAL_PAIRS / (sheep * min(sheep, _MAX_PARTNERS) + _CALL_PAIRS))
    control = (state.dogs - before.dogs) / step
    for divisor in [each for each in _DIVISORS if each == 2 or each * slices <= _MAX_STEPS]:
        start = before._replace(
            step=before.step * divisor, error=StepError(0, 0, before.error.speed)
        )
        steps = min((slices - before.step) * divisor, max(affordable, divisor))
        controls = (control * (k < divisor) for k in range(steps))
        if end := _accurate_end(system_with(step / divisor), start, controls):
            until = math.inf if end.step == slices * divisor else end.step * step / divisor
            return StepSearch(divisor, True, until, end.error.speed)
    return StepSearch(divisor, False, 0.0, before.error.speed)


def _accurate_end(system: System, state: State, controls: Iterable[Floats]) -> State | None:
    """Return the state after those controls, unless the error is too large for advice."""
    worst, is_accurate = 0.0, False
    for k, control in enumerate(controls):
        try:
            state = take_steps(system, state, control[None], with_noise=True).end
        except HerdingError:  # such as a formula that has no value where this trial has led
            break
        worst = max(state.error.total * state.error.speed, worst)
        is_accurate = worst <= MAX_ERROR / _MARGIN * state.error.speed < math.inf
        if not is_accurate and (k >= _START or not math.isfinite(worst)):
            break
    return state if is_accurate else None


def _to_steer_as_before(experiment: Experiment, divisor: int) -> str:
    """Return a sentence on the setting that must change if the step is divided, if there is one."""
    controller = experiment.controller
    if controller.rule or controller.planner or controller.replay or not experiment.dogs.max_speed:
        return ""
    if (steps := controller.lookahead) > 1:
        return f" To look as far ahead, set controller.lookahead to {steps * divisor}."
    if controller.initial_step == "auto":
        weight = experiment.cost.control_weight / divisor ** gain_power(experiment.crowd)
        return f" To keep the controller's gain, set cost.control_weight to {weight:.3g}."
    return ""

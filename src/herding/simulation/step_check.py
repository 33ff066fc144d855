"""Warning of a time step that is too long, stopping one that is unstable, and finding a better one.

A step is advised only after a trial. The run is taken up again where it went wrong, with shorter
and shorter steps, until the error estimate stays well within its limit.
"""

from collections.abc import Callable
from typing import NamedTuple

from herding.experiment.experiment import Experiment
from herding.failure import HerdingError, roughly, warn
from herding.model.system import State, StepError, System

_MOST_ERROR = 0.05  # of the sheep's speed
_MARGIN = 10  # an advised step errs so many times less than the limit
_DIVISORS = [each * 10**power for power in range(5) for each in (2, 4, 10)]  # of the step
_MOST_STEPS = 10**7  # of an advised run
# A step is unstable if it errs by this share of the speed, at so many times the true top speed.
_WILD_ERROR, _WILD_SPEED = 0.5, 10
# A trial may take the work of so many pairs. A step's calls count as some, and a sheep has at most
# so many partners, as in the fast sum.
_TRIAL_PAIRS, _CALL_PAIRS, _MOST_PARTNERS = 3e8, 5e4, 3000


class Advice(NamedTuple):
    """The outcome of the trials."""

    cure: str  # a sentence for the user
    speed: float  # the crowd's top speed, as the trial had it; without one, as it was before


class StepCheck:
    """Looks at each step's error estimate. It warns once, even if it serves several runs."""

    def __init__(self, steered: Experiment | None = None) -> None:
        """`steered` is the experiment, if its own controller steers, which the advice covers."""
        self._steered = steered
        self._advice: Advice | None = None

    def __call__(
        self, system_with: Callable[[float], System], step: float, state: State, before: State
    ) -> None:
        """Warn or raise for the `step` from `before` to `state`.

        `system_with` returns the run's system with another time step.
        """
        error = state.error
        if error.total <= _MOST_ERROR:
            return
        is_news = self._advice is None
        advice = self._advice or _advice(system_with, step, state, before, self._steered)
        if not (error.latest < _WILD_ERROR or error.speed <= _WILD_SPEED * advice.speed):
            raise HerdingError(
                f"time.step ({step:g}) is too long for the forces, and the run is unstable. "
                f"{advice.cure}"
            )
        self._advice = advice
        if is_news:
            warn(
                f"time.step ({step:g}) is too long for the forces: by t = {state.step * step:g} "
                f"the sheep's velocities may be off by {roughly(100 * min(error.total, 1))} %. "
                f"{advice.cure}"
            )


def _advice(
    system_with: Callable[[float], System],
    step: float,
    state: State,
    before: State,
    steered: Experiment | None,
) -> Advice:
    """Try ever shorter steps from `before` on. The dogs go to their place in `state`, and stay."""
    sheep, shorter = before.crowd.x.shape[1], step
    affordable = round(_TRIAL_PAIRS / (sheep * min(sheep, _MOST_PARTNERS) + _CALL_PAIRS))
    control = (state.dogs - before.dogs) / step
    for divisor in _DIVISORS:
        system = system_with(step / divisor)
        if (whole := round(system.cost.horizon / step) * divisor) > _MOST_STEPS and shorter < step:
            break
        shorter, first = step / divisor, before.step * divisor
        now = before._replace(step=first, error=StepError(speed=before.error.speed))
        for k in range(min(whole - first, max(affordable, divisor))):
            now = system.slice_from(now, with_noise=True).advance(control * (k < divisor))
            if not now.error.total <= _MOST_ERROR / _MARGIN:
                break
        else:
            tried = (
                "" if now.step == whole else f", which was tried up to t = {now.step * shorter:.3g}"
            )
            also = _to_steer_as_before(steered, divisor) if steered else ""
            return Advice(f"Set time.step to {shorter:.12g}{tried}.{also}", now.error.speed)
    cure = (
        f"Not even a step of {shorter:.3g} will do. Look for an extreme value under crowd, dogs "
        "and terrain, or for a force that has no bound where the sheep are, and soften it."
    )
    return Advice(cure, before.error.speed)


def _to_steer_as_before(experiment: Experiment, divisor: int) -> str:
    """Return a sentence on the setting that must change if the step is divided, if there is one."""
    controller = experiment.controller
    if controller.rule or controller.replay or not experiment.dogs.max_speed:
        return ""
    if controller.lookahead > 1:
        return (
            f" To look as far ahead, set controller.lookahead to {controller.lookahead * divisor}."
        )
    weight = experiment.cost.control_weight / divisor**3
    return f" To keep the controller's gain, set cost.control_weight to {weight:.3g}." * (
        controller.initial_step == "auto"
    )

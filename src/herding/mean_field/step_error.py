"""The estimate of the error that the steps' length causes on a grid (docs/methods.md).

Let ω be the fastest rate of the motion: the root of the push's slope, the drag, or that of the
push's change in time. With z = ωτ, Strang's splitting errs by z²/4 in an oscillation's variance,
and by z³/24 in its phase at each step. The phase errors add up until friction forgets them.
"""

import math

import numpy as np

from herding.machine.arrays import Floats
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Acceleration
from herding.model.state import MAX_ERROR

_MAX_COURANT = 0.5  # of a kick, beyond which the limiter's own error depends much on the step
_TYPICAL_SPEED = 0.2  # as a share of the velocity limit


def step_error(
    grid: Grid,
    step: float,
    masses: Floats,
    kicks: tuple[Acceleration, Acceleration],
    courant: float,
    phase: float,
) -> tuple[float, float]:
    """Return the estimate after a step with these two `kicks`, and the error in `phase` by then."""
    (first, second), weights = kicks, np.maximum(masses, 0)
    drag = float((weights * abs(second.drag)).sum())
    change = math.sqrt(((second.push - first.push) ** 2).sum(axis=0) @ weights)
    speed = _TYPICAL_SPEED * grid.velocity_edges[-1]
    z = math.sqrt(step**2 * (_slope(grid, second.push, weights) + drag**2) + step * change / speed)
    phase = phase * math.exp(-drag * step) + z**3 / 24
    return max(z**2 / 4, phase, MAX_ERROR * courant / _MAX_COURANT), phase


def _slope(grid: Grid, push: Floats, weights: Floats) -> float:
    """Return the root mean square of a push's gradient over the crowd."""
    push, weights = push.reshape(2, grid.points, -1), weights.reshape(grid.points, -1)
    along_x = (np.diff(push, axis=1) ** 2).sum(axis=0) * np.minimum(weights[1:], weights[:-1])
    along_y = (np.diff(push, axis=2) ** 2).sum(axis=0) * np.minimum(weights[:, 1:], weights[:, :-1])
    return math.sqrt(along_x.sum() / grid.widths[0] ** 2 + along_y.sum() / grid.widths[1] ** 2)

"""The estimate of the error that the steps' length causes on a grid (docs/methods.md)."""

import numpy as np

from herding.machine.arrays import Floats
from herding.mean_field.grid import Grid
from herding.mean_field.kick import Acceleration
from herding.model.state import MAX_ERROR

_MAX_COURANT = 0.5
_TYPICAL_SPEED = 0.2  # of the velocity limit


def step_error(
    grid: Grid,
    step: float,
    masses: Floats,
    first: Acceleration,
    second: Acceleration,
    courant: float,
    before: float,
) -> tuple[float, float]:
    weights = np.maximum(masses, 0)
    n = grid.points
    push = second.push.reshape(2, n, n)
    w = weights.reshape(n, n)
    along_x = (np.diff(push, axis=1) ** 2).sum(axis=0) * np.minimum(w[1:], w[:-1])
    along_y = (np.diff(push, axis=2) ** 2).sum(axis=0) * np.minimum(w[:, 1:], w[:, :-1])
    stiffness = np.sqrt(along_x.sum() / grid.widths[0] ** 2 + along_y.sum() / grid.widths[1] ** 2)
    change = np.sqrt(((second.push - first.push) ** 2).sum(axis=0) @ weights)
    drag = float((weights * abs(second.drag)).sum())
    zz = step * step * (stiffness + drag * drag) + step * change / (_TYPICAL_SPEED * grid.velocity_edges[-1])
    total = before * np.exp(-drag * step) + zz**1.5 / 24
    return max(zz / 4, total, MAX_ERROR * courant / _MAX_COURANT), total

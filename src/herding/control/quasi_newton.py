"""The L-BFGS step for a plan's controls, (H, M, 2), each within the disc of the speed limit.

SciPy's knows only boxes, and cannot be stopped and taken up again.
"""

from collections.abc import Iterable

import numpy as np

from herding.machine.arrays import Floats

_LEAST_PULL = 0.01  # of the slice's mean, lest a dog that hardly matters take wild steps


def lengths(vectors: Floats) -> Floats:
    """Of each dog's vector, (…, M, 1)."""
    result: Floats = np.hypot(vectors[..., :1], vectors[..., 1:])
    return result


def newton_step(
    controls: Floats,
    gradient: Floats,
    memory: Iterable[Floats],
    control_curvature: float,
    max_speed: float,
) -> Floats:
    """`memory` has the latest moves, oldest first, each with the gradient's change over it."""
    # A dog that presses against the limit can only turn. The limit's bend is then a curvature.
    heading = controls / max_speed
    pressure = -(gradient * heading).sum(axis=-1, keepdims=True)
    is_held = (lengths(heading) > 1 - 1e-9) & (pressure > 0)
    bend = is_held * pressure / max_speed

    def free(vectors: Floats) -> Floats:
        along: Floats = is_held * heading * (vectors * heading).sum(axis=-1, keepdims=True)
        return vectors - along

    # That curvature is the first guess for every dog and slice, since they differ by many powers
    # of ten. Where the crowd's pull is faint it leaves J3's, and so the instantaneous step.
    pulls = lengths(gradient - control_curvature * controls)
    pulls += _LEAST_PULL * pulls.mean(axis=1, keepdims=True)
    curvatures = np.maximum(control_curvature + pulls / max_speed, np.finfo(float).tiny)

    pairs = [(free(move), free(change) + bend * free(move)) for move, change in memory]
    pairs = [(move, change) for move, change in pairs if _is_convex(move, change, curvatures)]
    step, shares = -free(gradient), []
    for move, change in reversed(pairs):
        shares.append((move * step).sum() / (move * change).sum())
        step = step - shares[-1] * change
    step = step / curvatures
    for (move, change), share in zip(pairs, reversed(shares), strict=True):
        step = step + (share - (change * step).sum() / (move * change).sum()) * move
    return step


def _is_convex(move: Floats, change: Floats, curvatures: Floats) -> bool:
    sizes = (move**2 * curvatures).sum() * (change**2 / curvatures).sum()
    return bool((move * change).sum() > 1e-8 * np.sqrt(sizes))

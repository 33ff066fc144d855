"""The L-BFGS step for a plan's controls, (H, M, 2), each within the disc of the speed limit.

SciPy's knows only boxes, and cannot be stopped and taken up again.
"""

import numpy as np

from herding.compiled.products import inner
from herding.control.armijo import lengths
from herding.machine.arrays import Floats

_SLOPE_FLOOR = 0.01  # of the slice's mean, lest a dog that hardly matters take wild steps


def newton_step(
    controls: Floats,
    gradient: Floats,
    memory: Floats,
    control_curvature: float,
    max_speed: float,
) -> Floats:
    """`memory` has the latest moves, oldest first, each with the gradient's change over it."""
    # A dog that presses against the limit can only turn. The limit's bend is then a curvature.
    heading = controls / max_speed
    pressure = -(gradient * heading).sum(axis=-1, keepdims=True)
    is_active = (lengths(heading) > 1 - 1e-9) & (pressure > 0)
    limit_curvature = is_active * pressure / max_speed

    def tangential(vectors: Floats) -> Floats:
        outward = vectors[..., :1] * heading[..., :1] + vectors[..., 1:] * heading[..., 1:]
        normal: Floats = is_active * heading * outward
        return vectors - normal

    # That curvature is the first guess for every dog and slice, since they differ by many powers
    # of ten. Where the crowd's pull is faint it leaves J3's, and so the instantaneous step.
    crowd_slopes = lengths(gradient - control_curvature * controls)
    crowd_slopes += _SLOPE_FLOOR * crowd_slopes.mean(axis=1, keepdims=True)
    curvatures = np.maximum(control_curvature + crowd_slopes / max_speed, np.finfo(float).tiny)

    moves = tangential(memory[:, 0])
    changes = tangential(memory[:, 1]) + limit_curvature * moves
    products = _sum_per_plan(moves * changes)
    sizes = _sum_per_plan(moves**2 * curvatures) * _sum_per_plan(changes**2 / curvatures)
    are_convex = products > 1e-8 * np.sqrt(sizes)
    flat = (each[are_convex].reshape(-1, controls.size // 2, 2) for each in (moves, changes))
    pairs = list(zip(*flat, products[are_convex], strict=True))

    step, alphas = -tangential(gradient).reshape(-1, 2), []
    for move, change, product in reversed(pairs):
        alphas.append(inner(move, step)[0] / product)
        step -= alphas[-1] * change
    step /= curvatures.reshape(-1, 1)
    for (move, change, product), alpha in zip(pairs, reversed(alphas), strict=True):
        step += (alpha - inner(change, step)[0] / product) * move
    return step.reshape(controls.shape)


def _sum_per_plan(plans: Floats) -> Floats:
    sums: Floats = plans.sum(axis=(1, 2, 3))
    return sums

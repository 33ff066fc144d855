"""This module finds the L-BFGS step for a plan's controls, each within the speed limit's disc.

SciPy's L-BFGS-B knows only box constraints, and cannot be stopped and resumed.
"""

import numpy as np

from herding.compiled.products import inner
from herding.machine.arrays import Floats
from herding.model.dogs import lengths

# This share of the slice's mean slope is added to each dog's, so that no dog takes wild steps.
_SLOPE_FLOOR = 0.01


def newton_step(
    controls: Floats,
    gradient: Floats,
    memory: Floats,
    control_curvature: float,
    max_speed: float,
) -> Floats:
    """Return the L-BFGS step from `controls`, (H, M, 2), for H slices and M dogs.

    `memory`, (k, 2, H, M, 2), has the latest k moves, oldest first, each with the gradient's change
    over it. `control_curvature` is the second derivative of the control's own cost, J3.
    """
    # A dog that presses against the speed limit can only turn. The limit's circle then adds
    # curvature to the cost.
    heading = controls / max_speed
    pressure = -(gradient * heading).sum(axis=-1, keepdims=True)
    is_active = (lengths(heading) > 1 - 1e-9) & (pressure > 0)
    limit_curvature = is_active * pressure / max_speed

    def tangential(vectors: Floats) -> Floats:
        """Return the vectors without their radial part, for the dogs that press on the limit."""
        outward = vectors[..., :1] * heading[..., :1] + vectors[..., 1:] * heading[..., 1:]
        normal: Floats = is_active * heading * outward
        return vectors - normal

    # The initial Hessian is diagonal, with such a curvature for each dog and slice, since their
    # gradients differ by many powers of ten. Where the crowd's part of the gradient is faint, only
    # J3's curvature is left, which gives the instantaneous controller's step.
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
    """Sum an array (k, H, M, 2) over all but its first axis."""
    sums: Floats = plans.sum(axis=(1, 2, 3))
    return sums

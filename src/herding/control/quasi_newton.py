"""The L-BFGS step for a plan's controls, (H, M, 2), each within the disc of the speed limit.

SciPy's knows only boxes, and cannot be stopped and taken up again.
"""

import numpy as np

from herding.compiled.products import inner
from herding.control.armijo import lengths
from herding.machine.arrays import Floats

_LEAST_PULL = 0.01  # of the slice's mean, lest a dog that hardly matters take wild steps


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
    is_held = (lengths(heading) > 1 - 1e-9) & (pressure > 0)
    bend = is_held * pressure / max_speed

    def free(vectors: Floats) -> Floats:
        outward = vectors[..., :1] * heading[..., :1] + vectors[..., 1:] * heading[..., 1:]
        along: Floats = is_held * heading * outward
        return vectors - along

    # That curvature is the first guess for every dog and slice, since they differ by many powers
    # of ten. Where the crowd's pull is faint it leaves J3's, and so the instantaneous step.
    pulls = lengths(gradient - control_curvature * controls)
    pulls += _LEAST_PULL * pulls.mean(axis=1, keepdims=True)
    curvatures = np.maximum(control_curvature + pulls / max_speed, np.finfo(float).tiny)

    moves = free(memory[:, 0])
    changes = free(memory[:, 1]) + bend * moves
    products = _sums(moves * changes)
    sizes = _sums(moves**2 * curvatures) * _sums(changes**2 / curvatures)
    are_convex = products > 1e-8 * np.sqrt(sizes)
    flat = (each[are_convex].reshape(-1, controls.size // 2, 2) for each in (moves, changes))
    pairs = list(zip(*flat, products[are_convex], strict=True))

    step, shares = -free(gradient).reshape(-1, 2), []
    for move, change, product in reversed(pairs):
        shares.append(inner(move, step)[0] / product)
        step -= shares[-1] * change
    step /= curvatures.reshape(-1, 1)
    for (move, change, product), share in zip(pairs, reversed(shares), strict=True):
        step += (share - inner(change, step)[0] / product) * move
    return step.reshape(controls.shape)


def _sums(plans: Floats) -> Floats:
    sums: Floats = plans.sum(axis=(1, 2, 3))
    return sums

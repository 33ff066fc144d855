"""Whether a user's term has the derivatives that a gradient needs, and whether they are right."""

from copy import deepcopy
from typing import Any

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.points import CELLS, Crowd, zero_gradient
from herding.model.system import System
from herding.model.user_terms import UserFunction, add_pull_back, crowd_of

TOLERANCE = 1e-3  # relative
_TIMES = (0.0, 0.37, 0.81)  # shares of the horizon
# Steps, as shares of an array's spread. A kink spoils the long ones, and round-off the short ones.
_STEPS = (1e-6, 1e-8, 1e-4, 1e-3, 1e-2)
_MAX_MOVED = 256  # points. With more, some would cross a kink at any step


def require_derivatives(function: UserFunction, system: System) -> None:
    """Raise `HerdingError` if a term's pull-back is wrong, or if it lacks one that it needs."""
    if function.has_pull_back:
        check_pull_back(function, system)
        return
    rng, start = np.random.default_rng(0), system.points(system.start)
    shape = start.x.T.shape
    weights = rng.normal(size=shape) if function.role == "force" else 1.0
    for share in _TIMES:
        crowd = start._replace(time=share * system.cost.horizon)
        gradient = zero_gradient(crowd)
        add_pull_back(function, crowd, rng.normal(size=shape), weights, gradient)


def check_pull_back(function: UserFunction, system: System) -> dict[str, float]:
    """Return the relative errors of a term's pull-back, by the arrays that the system can change.

    Each is that of one random directional derivative, at the system's first crowd and at a few
    times. Raises `HerdingError` if one is over the tolerance, or if the term has no pull-back.
    """
    if not function.has_pull_back:
        raise HerdingError(f"Your {function} has no pull_back to check. Give it one.")
    rng, start = np.random.default_rng(0), system.points(system.start)
    are_cells, shape = start.kind == CELLS, start.x.T.shape
    # A crowd at rest would hide a drag, and could sit on the kink of |v|.
    velocities = rng.normal(size=shape) if are_cells or not start.v.std(axis=1).all() else None
    errors = dict.fromkeys(
        ["masses", "dogs"] if are_cells else ["positions", "velocities", "dogs"], 0.0
    )
    for share in _TIMES:
        crowd = crowd_of(start._replace(time=share * system.cost.horizon), velocities)
        weights: Any = rng.normal(size=shape) if function.role == "force" else 0.7
        gradient = function.pull_back(*deepcopy((crowd, weights)))  # which it may overwrite
        for key in errors:
            direction = _direction(crowd, key, rng)
            theirs = float((gradient.get(key, 0.0) * direction).sum())
            error, ours = _nearest_difference(function, crowd, key, direction, weights, theirs)
            if error > TOLERANCE:
                raise HerdingError(_disagreement(function, key, key in gradient, ours, theirs))
            errors[key] = max(errors[key], error)
    return errors


def _direction(crowd: Crowd, key: str, rng: np.random.Generator) -> Floats:
    """Return a random change of one of the crowd's arrays, of about the size of its spread."""
    array = getattr(crowd, key)
    direction = rng.normal(size=array.shape)
    if key == "masses":  # the whole mass stays, and no mass turns negative
        change: Floats = array * (direction - direction @ array)
        return change
    direction[rng.permutation(len(array))[_MAX_MOVED:]] = 0
    spread = (crowd.velocities if key == "velocities" else crowd.positions).std(axis=0).max()
    return np.asarray(float(spread or 1) * direction)


def _nearest_difference(
    function: UserFunction, crowd: Crowd, key: str, direction: Floats, weights: Any, theirs: float
) -> tuple[float, float]:
    """Return the central difference that is nearest to `theirs`, after its relative error."""
    results = []
    for step in _STEPS:
        above, below = (
            function(deepcopy(crowd)._replace(**{key: getattr(crowd, key) + h * direction}))
            for h in (step, -step)
        )
        ours = float((weights * (above.astype(float) - below)).sum()) / (2 * step)
        error = abs(ours - theirs) / (max(abs(ours), abs(theirs)) or 1)
        if step == max(_STEPS):  # where the derivative is 0, both may be mere round-off
            precision = np.finfo(np.result_type(above, np.float32)).eps
            if abs(ours - theirs) * step <= 10 * precision * np.linalg.norm(weights * above):
                error = 0.0
        results.append((error, ours))
        if error <= TOLERANCE / 100:
            break
    return min(results)


def _disagreement(
    function: UserFunction, key: str, is_given: bool, ours: float, theirs: float
) -> str:
    """Return the message on a pull-back whose derivative in the array `key` is wrong."""
    if not is_given:
        return (
            f"Your {function} depends on crowd.{key}, but its pull_back gives no derivative in "
            f"them. Add the key {key} to what it returns."
        )
    return (
        f"The pull_back of your {function} disagrees with finite differences in crowd.{key}: along "
        f"a random direction it gives {theirs:.6g}, and they give {ours:.6g}. It should return the "
        f"gradient of the sum of weights * {function.role}(crowd), in double precision."
    )

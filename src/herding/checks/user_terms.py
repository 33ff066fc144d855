"""Whether a user's force or cost can run, and whether it has the right derivatives."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any

import numpy as np

from herding.assembly.inputs import Inputs
from herding.checks import Finding, refusal
from herding.model.points import CELLS, Crowd, zero_gradient
from herding.model.system import System
from herding.model.user_terms import UserFunction, UserTerms, add_pull_back, crowd_of, damping_of
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats

TOLERANCE = 1e-3  # relative
_TIMES = (0.0, 0.37, 0.81)  # shares of the horizon
# Steps, as shares of an array's spread. A kink spoils the long ones, and round-off the short ones.
_STEPS = (1e-6, 1e-8, 1e-4, 1e-3, 1e-2)
_MAX_MOVED = 256  # points. With more, some would cross a kink at any step


def missing_forces(experiment: Experiment, terms: UserTerms) -> Iterator[Finding]:
    """Refuse a run without a force that `crowd.user_forces` names."""
    given = {each.short_name for each in terms.forces}
    for name in experiment.crowd.user_forces or ():
        if name not in given:
            yield refusal(
                f"This experiment needs your force {name}. Give --force FILE.py:{name}, or "
                "forces=[…] in Python. To run without it, set crowd.user_forces to null."
            )


def term_findings(inputs: Inputs, system: System) -> Iterator[Finding]:
    """Try each of a user's terms on the first crowd, so that one that cannot run fails at once."""
    start = system.points(system.start)
    for function in inputs.terms.functions:
        if inputs.experiment.solver.is_grid:
            from herding.assembly.mean_field import grid_of
            from herding.checks.mean_field import grid_form_findings

            yield from grid_form_findings(grid_of(inputs.experiment), function, start)
        else:
            function(crowd_of(start))
        is_force = function.role == "force"
        if is_force and inputs.experiment.crowd.is_first_order and damping_of(function, start):
            yield refusal(
                f"Your {function} depends on crowd.velocities, which has no meaning with "
                "crowd.dynamics: first_order, where a sheep's velocity is the force on it. Leave "
                "the velocities out, or set crowd.dynamics to inertial."
            )


def derivative_findings(terms: UserTerms, system: System) -> Iterator[Finding]:
    """Refuse a term whose pull-back is wrong. One that needs a pull-back and has none raises."""
    start = system.points(system.start)
    for function in terms.functions:
        if function.has_pull_back:
            yield from pull_back_findings(function, system, errors={})
            continue
        rng, shape = np.random.default_rng(0), start.x.T.shape
        weights = rng.normal(size=shape) if function.role == "force" else 1.0
        for share in _TIMES:
            crowd = start._replace(time=share * system.cost.horizon)
            add_pull_back(function, crowd, rng.normal(size=shape), weights, zero_gradient(crowd))


def pull_back_findings(
    function: UserFunction, system: System, errors: dict[str, float]
) -> Iterator[Finding]:
    """Refuse a term whose pull-back disagrees with finite differences, or that has none.

    `errors` gets the largest relative error in each array that the system can change. Each is that
    of one random directional derivative, at the system's first crowd and at a few times.
    """
    if not function.has_pull_back:
        yield refusal(f"Your {function} has no pull_back to check. Give it one.")
    rng, start = np.random.default_rng(0), system.points(system.start)
    are_cells, shape = start.kind == CELLS, start.x.T.shape
    # A crowd at rest would hide a drag, and could sit on the kink of |v|.
    velocities = rng.normal(size=shape) if are_cells or not start.v.std(axis=1).all() else None
    for share in _TIMES:
        crowd = crowd_of(start._replace(time=share * system.cost.horizon), velocities)
        weights: Any = rng.normal(size=shape) if function.role == "force" else 0.7
        gradient = function.pull_back(*deepcopy((crowd, weights)))  # which it may overwrite
        for key in ("masses", "dogs") if are_cells else ("positions", "velocities", "dogs"):
            direction = _direction(crowd, key, rng)
            theirs = float((gradient.get(key, 0.0) * direction).sum())
            error, ours = _nearest_difference(function, crowd, key, direction, weights, theirs)
            errors[key] = max(errors.get(key, 0.0), error)
            if error > TOLERANCE and key not in gradient:
                yield refusal(
                    f"Your {function} depends on crowd.{key}, but its pull_back gives no "
                    f"derivative in them. Add the key {key} to what it returns."
                )
            elif error > TOLERANCE:
                yield refusal(
                    f"The pull_back of your {function} disagrees with finite differences in "
                    f"crowd.{key}: along a random direction it gives {theirs:.6g}, and they give "
                    f"{ours:.6g}. It should return the gradient of the sum of weights * "
                    f"{function.role}(crowd), in double precision."
                )


def _direction(crowd: Crowd, key: str, rng: np.random.Generator) -> Floats:
    """Return a random change of one of the crowd's arrays, of about the size of its spread."""
    array = getattr(crowd, key)
    direction = rng.normal(size=array.shape)
    if key == "masses":  # the whole mass stays, and no mass turns negative
        return array * (direction - direction @ array)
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

"""Warnings for a finished run whose outcome is probably not what was meant."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from herding.checks import Finding, warning
from herding.errors import roughly
from herding.model.force_tables import cutoff_of
from herding.model.potentials import length_scales
from herding.settings.experiment import Experiment
from herding.utils.arrays import Floats

_NEGLIGIBLE = 0.01  # of the dogs' speed limit
_WELL_WITHIN = 0.75  # of a range
_FEWEST_SHEEP, _SAMPLE = 25, 100  # in a crowd that can collapse, and at most in the check of that


def outcome_findings(
    experiment: Experiment, result: Mapping[str, Any], is_built_in: bool
) -> Iterator[Finding]:
    """Yield all warnings on a whole run's `result`, under a built-in controller or a user's."""
    kind = experiment.controller.kind
    if is_built_in and experiment.controller.has_model:  # which the controllers that optimise have
        yield from _stillness(experiment, result["control"])
    if is_built_in and "dog_distance" in result and kind not in ("still", "replay"):
        yield from _broken_clearance(experiment, result["time"], result["dog_distance"])
    if "positions" in result:
        yield from _collapse(experiment, result["positions"][0], result["positions"][-1])


def always_capped(experiment: Experiment) -> Finding:
    """Return the warning for a user's control that had to be capped in every step."""
    return warning(
        f"Your control was over dogs.max_speed ({experiment.dogs.max_speed:g}) in "
        "every step, so it was capped throughout. Raise that limit, or give slower velocities."
    )


def _broken_clearance(
    experiment: Experiment, times: Floats, distances: Floats
) -> Iterator[Finding]:
    """Warn if a run's least `distances` from a dog to a sheep break the clearance."""
    clearance = experiment.dogs.clearance
    # On a grid, the crowd's cells may start nearer to a dog than its region does.
    if distances.min() < min(clearance, distances[0]):
        yield warning(
            f"The dogs could not keep dogs.clearance ({clearance:g}): at t = "
            f"{times[distances.argmin()]:g} a sheep came within {distances.min():.3g}. It was too "
            "quick, or the dog was cornered. Raise dogs.max_speed or dogs.max_acceleration, or "
            "shorten time.step."
        )


def _collapse(experiment: Experiment, first: Floats, last: Floats) -> Iterator[Finding]:
    """Warn if averaged forces have let the sheep collapse between two frames, (N, 2).

    They have if most sheep end with a fifth of the crowd well within the range of their repulsion,
    where at first that fifth reached over twice that range.
    """
    crowd, potential = experiment.crowd, experiment.potentials.sheep
    if crowd.forces == "summed" or crowd.size < _FEWEST_SHEEP:
        return
    if (
        not (ranges := length_scales(potential))
        or potential.slope(np.array(ranges.shortest / 2)) >= 0
    ):
        return
    reach = cutoff if (cutoff := cutoff_of(potential)) <= 3 * ranges.shortest else ranges.shortest
    now = _reach_of_a_fifth(last)
    if now < _WELL_WITHIN * reach and _reach_of_a_fifth(first) > 2 * reach:
        yield warning(
            f"The crowd has collapsed: most sheep end with a fifth of all {crowd.size} within "
            f"{roughly(now)}, though crowd.potential repels over {roughly(reach)}. Its force is "
            "divided by the number of sheep. To keep them apart, set crowd.forces to summed."
        )


def _reach_of_a_fifth(sheep: Floats) -> float:
    """Return the median over some sheep, (N, 2), of the radius that holds a fifth of the crowd."""
    some = sheep[:: 1 + len(sheep) // _SAMPLE] @ [1, 1j]
    return float(np.median(np.sort(abs(some - some[:, None]))[:, len(some) // 5]))


def _stillness(experiment: Experiment, controls: Floats) -> Iterator[Finding]:
    """Warn if a run's optimised `controls`, (K, M, 2), hardly moved the dogs."""
    top, limit = np.hypot(*controls.T).max(), experiment.dogs.max_speed
    reachable = min(limit, (experiment.dogs.max_acceleration or np.inf) * experiment.time.horizon)
    if top >= _NEGLIGIBLE * reachable:
        return
    power = 2 if experiment.crowd.is_first_order else 3
    reason = f"since their speed goes as step^{power} / (horizon * that weight)"
    if experiment.controller.kind == "planner":
        cure = (
            "The planner found nothing worth a run. Lower controller.planning.control_weight, "
            "raise controller.planning.lookahead, or check dogs.positions, dogs.potential and cost"
        )
    elif top < 1e-20 * limit:
        cure = (
            "Nothing that they do changes the cost: check dogs.positions, dogs.potential and cost"
        )
    elif experiment.controller.initial_step == "auto":
        cure = f"Lower cost.control_weight, {reason}"
    else:
        cure = (
            "Set controller.initial_step to auto and, if that is not enough, lower "
            f"cost.control_weight, {reason}"
        )
    yield warning(
        f"The dogs stood still throughout: their top speed was {top:.2g}, and dogs.max_speed is "
        f"{limit:.3g}. {cure}."
    )

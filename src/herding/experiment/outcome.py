"""Warnings for a run whose outcome is probably not what was meant."""

from collections.abc import Iterator

import numpy as np

from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.first_order import gain_power
from herding.experiment.scales import ranges_of
from herding.failure import roughly
from herding.machine.arrays import Floats
from herding.model.force_tables import cutoff_of

_NEGLIGIBLE = 0.01  # of the dogs' speed limit
_WELL_WITHIN = 0.75  # of a range
_FEWEST_SHEEP, _SAMPLE = 25, 100  # in a crowd that can collapse, and at most in the check of that


def clearance_warnings(experiment: Experiment, times: Floats, distances: Floats) -> Iterator[str]:
    """Yield a warning if a run's least `distances` from a dog to a sheep break the clearance."""
    controller, clearance = experiment.controller, experiment.dogs.clearance
    # On a grid, the crowd's cells may start nearer to a dog than its region does.
    is_broken = distances.min() < min(clearance, distances[0])
    if is_broken and controller.steering_rule != "still" and not controller.replay:
        yield (
            f"The dogs could not keep dogs.clearance ({clearance:g}): at t = "
            f"{times[distances.argmin()]:g} a sheep came within {distances.min():.3g}. It was too "
            "quick, or the dog was cornered. Raise dogs.max_speed or dogs.max_acceleration, or "
            "shorten time.step."
        )


def collapse_warnings(experiment: Experiment, first: Floats, last: Floats) -> Iterator[str]:
    """Yield a warning if averaged forces have let the sheep collapse between two frames, (N, 2).

    They have if most sheep end with a fifth of the crowd well within the range of their repulsion,
    where at first that fifth reached over twice that range.
    """
    crowd, potential = experiment.crowd, potentials_of(experiment).sheep
    if crowd.forces == "summed" or crowd.size < _FEWEST_SHEEP:
        return
    if not (ranges := ranges_of(potential)) or potential.slope(np.array(ranges.shortest / 2)) >= 0:
        return
    reach = cutoff if (cutoff := cutoff_of(potential)) <= 3 * ranges.shortest else ranges.shortest
    now = _reach_of_a_fifth(last)
    if now < _WELL_WITHIN * reach and _reach_of_a_fifth(first) > 2 * reach:
        yield (
            f"The crowd has collapsed: most sheep end with a fifth of all {crowd.size} within "
            f"{roughly(now)}, though crowd.potential repels over {roughly(reach)}. Its force is "
            "divided by the number of sheep. To keep them apart, set crowd.forces to summed."
        )


def _reach_of_a_fifth(sheep: Floats) -> float:
    """Return the median over some sheep, (N, 2), of the radius that holds a fifth of the crowd."""
    some = sheep[:: 1 + len(sheep) // _SAMPLE] @ [1, 1j]
    return float(np.median(np.sort(abs(some - some[:, None]))[:, len(some) // 5]))


def stillness_warnings(experiment: Experiment, controls: Floats) -> Iterator[str]:
    """Yield a warning if a run's optimised `controls`, (K, M, 2), hardly moved the dogs."""
    top, limit = np.hypot(*controls.T).max(), experiment.dogs.max_speed
    reachable = min(limit, (experiment.dogs.max_acceleration or np.inf) * experiment.time.horizon)
    controller = experiment.controller
    if top >= _NEGLIGIBLE * reachable or controller.replay or controller.steering_rule:
        return
    gain = f"step^{gain_power(experiment.crowd)} / (horizon * that weight)"
    cure = f"Lower cost.control_weight, since their speed goes as {gain}"
    if controller.planner:
        cure = (
            "The planner found nothing worth a run. Lower controller.planning.control_weight, "
            "raise controller.planning.lookahead, or check dogs.positions, dogs.potential and cost"
        )
    elif controller.initial_step != "auto":
        cure = "Set controller.initial_step to auto and, if that is not enough, " + _uncapitalised(
            cure
        )
    if top < 1e-20 * limit and not controller.planner:
        cure = (
            "Nothing that they do changes the cost: check dogs.positions, dogs.potential and cost"
        )
    yield (
        f"The dogs stood still throughout: their top speed was {top:.2g}, and dogs.max_speed is "
        f"{limit:.3g}. {cure}."
    )


def _uncapitalised(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]

"""First guesses at the forces, from the scales of the tracks alone."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from herding.experiment.experiment import Experiment
from herding.experiment.first_order import AT_REST
from herding.experiment.unread import setting, strength_of
from herding.failure import HerdingError
from herding.fitting.drives import Scales
from herding.fitting.parameters import (
    DRIVE,
    FRICTION,
    KEYS,
    Parameter,
    usual_keys,
    why_idle,
    with_values,
)
from herding.fitting.request import Request

_SHORTER = 0.4  # the factor on the short ranges in a second guess


class Guess(NamedTuple):
    """A model from which a search starts, with the parameters that it frees."""

    experiment: Experiment
    parameters: Sequence[Parameter]


def guesses_of(request: Request, scales: Scales, horizon: float) -> Iterator[Guess]:
    """Yield the first guesses. That which is preferred, the user's or the simplest, comes first."""
    if request.tries_first_order:
        simpler = request.experiment.changed(
            crowd={"dynamics": "first_order", "velocities": AT_REST}
        )
        yield _guess(request._replace(experiment=simpler), scales, horizon, 1.0)
    if request.has_start:
        yield _guess(request, scales, horizon, None)
    yield _guess(request, scales, horizon, 1.0)
    if not request.has_start:
        yield _guess(request, scales, horizon, _SHORTER)


def _guess(request: Request, scales: Scales, horizon: float, shortness: float | None) -> Guess:
    """Return the guess with that factor on the short ranges, or for None the user's start."""
    experiment, free = request.experiment, request.free
    present = not math.isnan(scales.dog_distance), len(scales.pair_distances) > 0
    idle = {key: why for key in KEYS if (why := why_idle(key, experiment, *present))}
    for key in (key for key in free or () if key in idle):
        raise HerdingError(f"--free has {key}, which {idle[key]}, or leave the key out.")
    usual = usual_keys(experiment if request.has_start else None)
    if request.has_start and free is not None:
        usual = []
    off = {key for key in KEYS if key in request.given and not setting(experiment, key)}
    usual = [key for key in usual if strength_of(key, experiment) not in off - {*(free or ())}]
    keys = [key for key in KEYS if key in {*usual} - {*idle, *request.given} | {*(free or ())}]
    plausible = guessed_values(experiment, scales, horizon, shortness or 1.0)
    is_net = {FRICTION, DRIVE} <= {*keys} and DRIVE not in (free or ())
    keys = [key for key in keys if not (is_net and key == DRIVE)]
    if shortness:
        kept = [key for key in request.given if key in KEYS and setting(experiment, key)]
        absent = [key for key in idle if key.endswith(("attraction", "repulsion"))]
        values = dict.fromkeys(() if request.has_start else absent, 0.0)
        values |= {DRIVE: 0.0} if is_net else {}
        experiment = with_values(
            experiment, values | {key: plausible[key] for key in keys if key not in kept}
        )
    sizes = {key: setting(experiment, key) or plausible[key] for key in keys}
    return Guess(
        experiment, [Parameter(key, sizes[key], is_net and key == FRICTION) for key in keys]
    )


def guessed_values(
    experiment: Experiment, scales: Scales, horizon: float, shortness: float = 1.0
) -> dict[str, float]:
    """Return plausible values for the settings of an experiment's forces, by their keys.

    In one `horizon`, each of the sheep's own forces changes their motion noticeably, and the dogs'
    force can give them their usual speed.
    """
    crowd, dogs = experiment.crowd, experiment.dogs
    per_speed = 1.0 if crowd.is_first_order else 1 / horizon
    share = 1 / scales.size if crowd.forces == "summed" else 1.0
    pull, push = share * per_speed * scales.spacing / horizon, per_speed * scales.speed
    push *= 1 if dogs.forces == "summed" else len(dogs.positions)
    distance = scales.width if math.isnan(scales.dog_distance) else scales.dog_distance
    near, far = shortness * scales.spacing, 2 * scales.width
    reach, beyond = shortness * distance, 4 * max(distance, scales.width)
    return {
        "crowd.friction": 1 / horizon,
        "crowd.alignment.strength": share / horizon,
        "crowd.alignment.range": scales.width,
        "crowd.alignment.decay": 1.0,
        "crowd.propulsion.drive": 1 / horizon,
        "crowd.propulsion.drag": 0.1 / horizon / scales.speed**2,
        "crowd.potential.attraction": pull * far,
        "crowd.potential.attraction_range": far,
        "crowd.potential.repulsion": pull * near * math.sqrt(scales.size) / shortness,
        "crowd.potential.repulsion_range": near,
        "dogs.potential.attraction": 0.01 * push * beyond,
        "dogs.potential.attraction_range": beyond,
        "dogs.potential.repulsion": push * reach * math.exp(1 / shortness),
        "dogs.potential.repulsion_range": reach,
        "dogs.softening": distance / 4,
        "terrain.fence_range": experiment.terrain.fence_range,
        "terrain.fence_speed": experiment.terrain.fence_speed,
    }

"""Which settings a fit frees, their first guesses, and the coordinates u in which it searches.

A range is its scale times exp(u). A strength, which may be 0, is a tenth of its scale times
sinh(u). So a step in u changes either by about a factor, but a strength can also reach 0.
"""

import difflib
import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from herding.checks.settings import strength_of, why_unread
from herding.errors import HerdingError
from herding.fit.drives import Scales
from herding.model.potentials import Morse
from herding.settings.base import merged, setting
from herding.settings.experiment import Experiment, derived
from herding.settings.files import nested
from herding.settings.groups import AT_REST

FRICTION, DRIVE, NOISE = "crowd.friction", "crowd.propulsion.drive", "crowd.noise"
OF_INERTIA = (
    FRICTION,
    *(f"crowd.alignment.{name}" for name in ("strength", "range", "decay")),
    DRIVE,
    "crowd.propulsion.drag",
)
_OF_SHEEP, _OF_DOGS = (
    [f"{who}.potential.{name}" for name in Morse._fields] for who in ("crowd", "dogs")
)
_OF_FENCES = ("terrain.fence_range", "terrain.fence_speed")
KEYS = (*OF_INERTIA, *_OF_SHEEP, *_OF_DOGS, "dogs.softening", *_OF_FENCES)
_ON_REQUEST = ("crowd.alignment.decay", "dogs.softening", *_OF_FENCES)
_KNEE = 0.1  # of its scale: below this, a strength goes linearly with u
_SHORTER, _LONGER = 0.4, 2.5  # the factors on the short ranges in further guesses


class Parameter(NamedTuple):
    """A setting that is fitted."""

    key: str
    scale: float  # a plausible size
    # The forces depend only on the friction less the drive. So one number can stand for both.
    is_net_friction: bool = False

    @property
    def is_logarithmic(self) -> bool:
        """Whether the setting must be over 0."""
        return self.key.endswith(("range", "fence_speed"))

    @property
    def lowest(self) -> float:
        """The least u."""
        return -math.inf if self.is_logarithmic or self.is_net_friction else 0.0

    def value(self, u: Any) -> Any:
        """Return the setting's value at u. A net friction is negative where the drive is larger."""
        return self.scale * (np.exp(u) if self.is_logarithmic else _KNEE * np.sinh(u))

    def coordinate(self, experiment: Experiment) -> float:
        """Return the u of an experiment's value."""
        value = setting(experiment, self.key)
        if self.is_net_friction:
            value -= setting(experiment, DRIVE)
        share = value / self.scale
        return math.log(share) if self.is_logarithmic else math.asinh(share / _KNEE)

    def settings(self, u: float) -> dict[str, float]:
        """Return the values of the settings at u, by their keys."""
        value = float(self.value(u))
        if self.is_net_friction:
            return {FRICTION: max(value, 0.0), DRIVE: max(-value, 0.0)}
        return {self.key: max(value, 0.0)}


class Request(NamedTuple):
    """What the user has said about the model."""

    settings: dict[str, Any]  # all that is given, over the scene
    experiment: Experiment  # with the forces in those, and the defaults for the rest
    has_start: bool
    free: list[str] | None
    given: Collection[str]  # the keys that are set apart from the start. They are held unless free
    longest_step: float  # of the fitted experiment; infinite if the user has given none
    tries_first_order: bool  # whether sheep without inertia are tried beside those with it


class Guess(NamedTuple):
    """A model from which a search starts, with the parameters that it frees."""

    experiment: Experiment
    parameters: Sequence[Parameter]


def with_values(experiment: Experiment, values: Mapping[str, Any]) -> Experiment:
    """Return an experiment with other values for some dotted keys."""
    return derived(experiment, **as_groups(values))


def as_groups(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return values by their dotted keys as nested settings."""
    return reduce(merged, (nested(key, value) for key, value in values.items()), {})


def keys_in(free: str | Iterable[str]) -> list[str]:
    """Return the keys that a user has freed, without the noise, which is always estimated."""
    keys = re.findall(r"[\w.]+", free if isinstance(free, str) else " ".join(map(str, free)))
    for key in keys:
        if key not in (*KEYS, NOISE):
            alike = [each for each in KEYS if key.removesuffix(".formula") in each]
            alike = alike or difflib.get_close_matches(key, KEYS, 1, 0.8)
            raise HerdingError(
                f"--free has {key}, which is no number of the sheep's forces. Name any of "
                f"{', '.join(alike or KEYS)}."
            )
    return [key for key in keys if key != NOISE]


def guesses_of(request: Request, scales: Scales, horizon: float) -> list[Guess]:
    """Return the first guesses. The preferred one, the user's or the simplest, comes first."""
    factors: list[float | None] = [None, 1.0] if request.has_start else [1.0, _SHORTER]
    if uses_formula(request.experiment):  # whose force may end, and then show the search no slope
        factors.append(_LONGER)
    requests = [request]
    if request.tries_first_order:
        simpler = {"dynamics": "first_order", "velocities": AT_REST}
        requests.insert(0, request._replace(experiment=request.experiment.changed(crowd=simpler)))
    return [_guess(each, scales, horizon, factor) for each in requests for factor in factors]


def uses_formula(experiment: Experiment) -> bool:
    """Return whether the sheep's or the dogs' potential is a user's formula."""
    return bool(experiment.crowd.potential.formula or experiment.dogs.potential.formula)


def _guess(request: Request, scales: Scales, horizon: float, shortness: float | None) -> Guess:
    """Return the guess with that factor on the short ranges, or for None the user's start."""
    experiment = request.experiment
    idle = {key: why for key in KEYS if (why := _why_idle(key, experiment, scales))}
    keys = _free_keys(request, idle)
    is_net = FRICTION in keys and DRIVE in keys and DRIVE not in (request.free or ())
    if is_net:
        keys.remove(DRIVE)
    plausible = _plausible_values(experiment, scales, horizon, shortness or 1.0)
    if shortness:
        kept = [key for key in request.given if key in KEYS and setting(experiment, key)]
        values = {key: plausible[key] for key in keys if key not in kept}
        if not request.has_start:  # a potential that cannot act is left out
            values |= {key: 0.0 for key in idle if key.endswith(("attraction", "repulsion"))}
        if is_net:
            values[DRIVE] = 0.0
        with suppress(HerdingError):  # a formula may have no value there
            experiment = with_values(experiment, values)
    parameters = [
        Parameter(
            key,
            scale=setting(experiment, key) or plausible[key],
            is_net_friction=is_net and key == FRICTION,
        )
        for key in keys
    ]
    return Guess(experiment, parameters)


def _free_keys(request: Request, idle: Mapping[str, str]) -> list[str]:
    """Return the keys to fit: those that the user names, and those that are free by default.

    `idle` says why some keys cannot act on the tracked sheep.
    """
    experiment, named = request.experiment, request.free or []
    for key in named:
        if key in idle:
            raise HerdingError(f"--free has {key}, which {idle[key]}, or leave the key out.")

    def is_free_by_default(key: str) -> bool:
        if key in _ON_REQUEST or key in idle or key in request.given:
            return False
        strength = strength_of(key, experiment)
        has_force = bool(setting(experiment, strength))
        if request.has_start:
            return has_force and request.free is None
        return has_force or strength in named or strength not in request.given

    return [key for key in KEYS if key in named or is_free_by_default(key)]


def _plausible_values(
    experiment: Experiment, scales: Scales, horizon: float, shortness: float
) -> dict[str, float]:
    """Return plausible values for the settings of an experiment's forces, by their keys.

    In one `horizon`, each of the sheep's own forces changes their motion noticeably, and the dogs'
    force can give them their usual speed.
    """
    crowd, dogs = experiment.crowd, experiment.dogs
    per_speed = 1.0 if crowd.is_first_order else 1 / horizon
    share = 1 / scales.size if crowd.forces == "summed" else 1.0
    pull, push = share * per_speed * scales.spacing / horizon, per_speed * scales.speed
    if dogs.forces != "summed":
        push *= len(dogs.positions)
    distance = scales.width if math.isnan(scales.dog_distance) else scales.dog_distance
    near, far = shortness * scales.spacing, 2 * scales.width
    reach, beyond = shortness * distance, 4 * max(distance, scales.width)
    values = {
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
    for who in ("crowd", "dogs"):  # a formula gets the strength of the Morse force in its place
        morse = {name: values[f"{who}.potential.{name}"] for name in Morse._fields}
        potential = setting(experiment, f"{who}.potential").model_copy(update=morse)
        r = morse["repulsion_range"] * np.array([0.25, 0.5, 1, 2])
        with np.errstate(all="ignore"):
            factor = abs(Morse(**morse).slope(r)).sum() / abs(potential.function().slope(r)).sum()
        if potential.formula and 0 < factor < math.inf:
            values[f"{who}.potential.attraction"] *= factor
            values[f"{who}.potential.repulsion"] *= factor
    return values


def _why_idle(key: str, experiment: Experiment, scales: Scales) -> str:
    """Return why a setting cannot act on the tracked sheep, with the cure, or "" if it can."""
    if key.startswith("dogs") and math.isnan(scales.dog_distance):
        return "needs a dog, and the tracks have none. Mark it in a column kind or in crowd.columns"
    if key.startswith(("crowd.potential", "crowd.alignment")) and not len(scales.pair_distances):
        return "acts between sheep, and no frame has two. Put all the tracks into one table"
    return why_unread(key, experiment)

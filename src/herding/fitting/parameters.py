"""Which settings a fit frees, and the coordinates u in which it searches for them.

A range is its scale times exp(u). A strength, which may be 0, is a tenth of its scale times
sinh(u). So a step in u changes either by about a factor, but a strength can also reach 0.
"""

import difflib
import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from herding.experiment.experiment import Experiment, derived
from herding.experiment.files import nested
from herding.experiment.settings import is_group, merged
from herding.experiment.unread import setting, strength_of, why_unread
from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.potentials import Morse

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
        value = setting(experiment, self.key) - self.is_net_friction * setting(experiment, DRIVE)
        share = value / self.scale
        return math.log(share) if self.is_logarithmic else math.asinh(share / _KNEE)

    def settings(self, u: float) -> dict[str, float]:
        """Return the values of the settings at u, by their keys."""
        value = float(self.value(u))
        if self.is_net_friction:
            return {FRICTION: max(value, 0.0), DRIVE: max(-value, 0.0)}
        return {self.key: value}


def with_values(experiment: Experiment, values: Mapping[str, Any]) -> Experiment:
    """Return an experiment with other values for some dotted keys."""
    return derived(experiment, **as_groups(values))


def as_groups(values: Mapping[str, Any]) -> dict[str, Any]:
    """Return values by their dotted keys as nested settings."""
    return reduce(merged, (nested(key, value) for key, value in values.items()), {})


def at(experiment: Experiment, parameters: Sequence[Parameter], u: Floats) -> Experiment:
    """Return an experiment with its parameters at the coordinates u."""
    parts = (each.settings(own) for each, own in zip(parameters, u, strict=True))
    return with_values(experiment, {key: value for part in parts for key, value in part.items()})


def keys_in(free: str | Iterable[str]) -> list[str]:
    """Return the keys that a user has freed, without the noise, which is always estimated.

    Raise `HerdingError` for a key that is no number, or does not move the sheep.
    """
    texts = [free] if isinstance(free, str) or not isinstance(free, Iterable) else free
    keys = [key for text in texts for key in re.split(r"[,\s]+", str(text)) if key]
    fields = {".".join(path): field for path, field in Experiment.all_fields()}
    for key in (key for key in keys if key not in (*KEYS, NOISE)):
        within = [each for each in KEYS if each.startswith(f"{key.removesuffix('.formula')}.")]
        alike = [each for each in KEYS if each.endswith(key)] or difflib.get_close_matches(
            key, KEYS, 1, 0.8
        )
        if key not in fields:
            problem = "is no setting"
        elif is_group(fields[key]) or type(fields[key].default) not in (int, float):
            problem = "is no number"
        else:
            problem = "is no number of the sheep's forces"
        raise HerdingError(
            f"--free has {key}, which {problem}. Name any of {', '.join(within or alike or KEYS)}."
        )
    return [key for key in dict.fromkeys(keys) if key != NOISE]


def why_idle(key: str, experiment: Experiment, has_dogs: bool, has_pairs: bool) -> str:
    """Return why a setting cannot act on the tracked sheep, with the cure, or "" if it can."""
    if key.startswith("dogs") and not has_dogs:
        return "needs a dog, and the tracks have none. Mark it in a column kind or in crowd.columns"
    if key.startswith(("crowd.potential", "crowd.alignment")) and not has_pairs:
        return "acts between sheep, and no frame has two. Put all the tracks into one table"
    return why_unread(key, experiment)


def usual_keys(start: Experiment | None) -> list[str]:
    """Return the keys that are free by default: those of all forces, or of those in `start`."""
    keys = [key for key in KEYS if key not in _ON_REQUEST]
    return [key for key in keys if start is None or setting(start, strength_of(key, start))]

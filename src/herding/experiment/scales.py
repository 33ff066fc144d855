"""Warnings for a crowd, potentials and dogs whose scales differ so much that a run is nonsense."""

import shlex
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.groups import Crowd
from herding.failure import roughly
from herding.machine.arrays import Floats
from herding.model.potentials import Potential

_SCALE_RATIO = 10  # two lengths are of different scales if their ratio is over this
_NEGLIGIBLE = 0.01  # as a share of a potential's peak strength, or of the dogs' speed limit
_DISTANCES = np.geomspace(1e-20, 1e20, 40 * 100 + 1)  # as far as the tables of forces reach


class Ranges(NamedTuple):
    """The length scales of a potential Φ, read off its strength r |Φ'(r)|.

    For Morse's potential that strength peaks at the ranges of the repulsion and the attraction.
    """

    shortest: float  # the first distance at which the strength has a local extremum
    longest: float  # the last such distance
    reach: float  # the distance beyond which the strength is negligible


def ranges_of(potential: Potential) -> Ranges | None:
    """Return the length scales of a potential, or None if it has none, like a power of r."""
    with np.errstate(all="ignore"):
        strengths = abs(_DISTANCES * potential.slope(_DISTANCES))
        rises = np.diff(strengths)
        (changing,) = np.nonzero(abs(rises) > 1e-9 * strengths[1:])
    turns = changing[1:][np.diff(np.sign(rises[changing])) != 0]
    if not len(turns):
        return None
    strong = np.flatnonzero(strengths >= _NEGLIGIBLE * strengths[turns].max())
    return Ranges(*_DISTANCES[[turns[0], turns[-1], strong[-1]]])


class Moments(NamedTuple):
    """The mean of a crowd's positions, (2,), and their variance, summed over x and y."""

    mean: Floats
    variance: float


def starting_moments(crowd: Crowd, sheep: Floats | None = None) -> Moments:
    """Return the moments of any `sheep`, (4, N), or else of a crowd uniform on `crowd.region`."""
    if sheep is not None:
        return Moments(sheep[:2].mean(axis=1), float(sheep[:2].var(axis=1).sum()))
    return Moments(np.mean(crowd.region, axis=1), float((np.diff(crowd.region) ** 2).sum() / 12))


def width_of(moments: Moments) -> float:
    """Return the crowd's width: the side of a uniformly filled square with the same variance."""
    return float(np.sqrt(6 * moments.variance))


def scale_warnings(experiment: Experiment, width: float) -> Iterator[str]:
    """Yield warnings before a run if the crowd, the potentials and the dogs differ in scale.

    The crowd's `width` is compared with the potentials' ranges, and its distance from the nearest
    dog with the reach of that dog over the horizon.
    """
    sheep, dogs = map(ranges_of, potentials_of(experiment))
    if sheep and 0 < width < sheep.longest / _SCALE_RATIO:
        yield (
            f"The crowd is about {roughly(width)} wide, far smaller than the range of "
            f"crowd.potential ({roughly(sheep.longest)}), so it may burst. "
            f"{_cure(experiment, 'Shorten that range')}"
        )
    longest = max(sheep.longest if sheep else 0, dogs.shortest if dogs else np.inf)
    if width > _SCALE_RATIO * longest:
        yield (
            f"The crowd is about {roughly(width)} wide, far larger than the potentials' ranges "
            f"({roughly(longest)}), so most of it feels nothing. "
            f"{_cure(experiment, 'Lengthen the ranges of crowd.potential and dogs.potential')}"
        )
    at = np.array(experiment.dogs.positions)
    distance = np.hypot(*(at - at.clip(*np.transpose(experiment.crowd.region))).T).min()
    if dogs and distance > dogs.reach + experiment.dogs.max_speed * experiment.time.horizon:
        yield (
            f"The crowd is out of the dogs' reach: the nearest is {roughly(distance)} away, and "
            f"dogs.potential fades by {roughly(dogs.reach)}. "
            f"{_cure(experiment, 'Move dogs.positions and cost.destination to the crowd')}"
        )


def stillness_warnings(experiment: Experiment, controls: Floats) -> Iterator[str]:
    """Yield a warning if a run's optimised `controls`, (K, M, 2), hardly moved the dogs."""
    top, limit = np.hypot(*controls.T).max(), experiment.dogs.max_speed
    if top >= _NEGLIGIBLE * limit or experiment.controller.replay or experiment.controller.rule:
        return
    cure = "Lower cost.control_weight, since their speed goes as step^3 / (horizon * that weight)"
    if experiment.controller.initial_step != "auto":
        cure = "Set controller.initial_step to auto and, if that is not enough, " + _uncapitalised(
            cure
        )
    if top < 1e-20 * limit:
        cure = (
            "Nothing that they do changes the cost: check dogs.positions, dogs.potential and cost"
        )
    yield (
        f"The dogs stood still throughout: their top speed was {top:.2g}, and dogs.max_speed is "
        f"{limit:.3g}. {cure}."
    )


def _cure(experiment: Experiment, by_hand: str) -> str:
    """Return the advice `by_hand` as a sentence, adding `herding init --crowd` for a crowd file."""
    if not experiment.crowd.file:
        return f"{by_hand}."
    return f"{by_hand}, or {scaling_advice(experiment.crowd.file)}."


def scaling_advice(file: str) -> str:
    """Return a clause that advises scaling the experiment to the crowd in `file`."""
    return f"start from `herding init --crowd {shlex.quote(file)}`, which scales all to the crowd"


def _uncapitalised(sentence: str) -> str:
    return sentence[0].lower() + sentence[1:]

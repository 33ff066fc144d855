"""Warnings for a crowd, potentials and dogs whose scales differ so much that a run is nonsense."""

import math
import shlex
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from herding.experiment.experiment import Experiment, potentials_of
from herding.experiment.groups import Crowd
from herding.experiment.regions import Moments, bounds_of, moments_of
from herding.failure import roughly
from herding.machine.arrays import Floats
from herding.model.potentials import Potential

_SCALE_RATIO = 10  # two lengths are of different scales if their ratio is over this
_NEGLIGIBLE = 0.01  # as a share of a potential's peak strength
_DISTANCES = np.geomspace(1e-20, 1e20, 40 * 100 + 1)  # as far as the tables of forces reach


class Ranges(NamedTuple):
    """The length scales of a potential Φ, read off its strength r |Φ'(r)|.

    For Morse's potential that strength peaks at the ranges of the repulsion and the attraction.
    """

    shortest: float  # the first distance at which the strength has a local extremum
    longest: float  # the last such distance
    reach: float  # the distance beyond which the strength is negligible


@lru_cache(maxsize=8, typed=True)  # each start of a run asks several times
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


def starting_moments(crowd: Crowd, sheep: Floats | None = None) -> Moments:
    """Return the moments of any `sheep`, (4, N), or else of a crowd uniform on `crowd.region`."""
    if sheep is not None:
        return Moments(sheep[:2].mean(axis=1), float(sheep[:2].var(axis=1).sum()))
    return moments_of(crowd.region)


def width_of(moments: Moments) -> float:
    """Return the crowd's width: the side of a uniformly filled square with the same variance."""
    return float(np.sqrt(6 * moments.variance))


def noise_spread(crowd: Crowd, times: Floats) -> Floats:
    """Return about how far the noise alone moves a sheep along one axis, in each of the `times`."""
    spreads: Floats = crowd.noise * np.sqrt(times)
    if not crowd.is_first_order:  # at most σ √(t³/3), and with the friction α at most σ √t / α
        spreads = spreads * (times / np.maximum(math.sqrt(3), crowd.friction * times))
    return spreads


def scale_warnings(experiment: Experiment, width: float) -> Iterator[str]:
    """Yield warnings before a run if the crowd, the potentials and the dogs differ in scale.

    The crowd's `width` is compared with the potentials' ranges, and its distance from the nearest
    dog with the reach of that dog over the horizon.
    """
    sheep, dogs = map(ranges_of, potentials := potentials_of(experiment))
    if sheep and 0 < width < sheep.longest / _SCALE_RATIO:
        yield (
            f"The crowd is about {roughly(width)} wide, far smaller than the range of "
            f"crowd.potential ({roughly(sheep.longest)}), so it may burst. "
            f"{_cure(experiment, 'Shorten that range')}"
        )
    longest = max(sheep.longest if sheep else 0, dogs.shortest if dogs else np.inf)
    from herding.model.force_tables import cutoff_of  # which loads the compiler

    # A force that ends is meant to be short. One that is summed need only reach the next sheep.
    is_meant = any(0 < cutoff_of(potential) < math.inf for potential in potentials)
    if not is_meant and width > _SCALE_RATIO * longest * math.sqrt(experiment.crowd.pair_factor):
        yield (
            f"The crowd is about {roughly(width)} wide, far larger than the potentials' ranges "
            f"({roughly(longest)}), so most of it feels nothing. "
            f"{_cure(experiment, 'Lengthen the ranges of crowd.potential and dogs.potential')}"
        )
    at = np.array(experiment.dogs.positions)
    distance = np.hypot(*(at - at.clip(*bounds_of(experiment.crowd.region).T)).T).min()
    if dogs and distance > dogs.reach + experiment.dogs.max_speed * experiment.time.horizon:
        yield (
            f"The crowd is out of the dogs' reach: the nearest is {roughly(distance)} away, and "
            f"dogs.potential fades by {roughly(dogs.reach)}. "
            f"{_cure(experiment, 'Move dogs.positions and cost.destination to the crowd')}"
        )
    limits, scene = experiment.dogs, 2 * (width + distance)
    if limits.max_acceleration and (limits.fenced or limits.clearance):
        braking = limits.max_speed * limits.max_speed / limits.max_acceleration / 2
        if braking > scene:
            yield (
                f"From dogs.max_speed a dog needs a way of {roughly(braking)} to brake, and it "
                "always keeps time for that. So it will only creep towards fences and sheep. Lower "
                "dogs.max_speed, or raise dogs.max_acceleration."
            )


def _cure(experiment: Experiment, by_hand: str) -> str:
    """Return the advice `by_hand` as a sentence, adding `herding init --crowd` for a crowd file."""
    if not experiment.crowd.file:
        return f"{by_hand}."
    return f"{by_hand}, or {scaling_advice(experiment.crowd.file)}."


def scaling_advice(file: str) -> str:
    """Return a clause that advises scaling the experiment to the crowd in `file`."""
    return f"start from `herding init --crowd {shlex.quote(file)}`, which scales all to the crowd"

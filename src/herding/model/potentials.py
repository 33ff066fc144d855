"""Radial potentials Φ(r). The force on a sheep at offset z from a source is −Φ'(|z|) z/|z|."""

import math
from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy import exp

_NEGLIGIBLE = 0.01  # as a share of a potential's peak strength
_DISTANCES = np.geomspace(1e-20, 1e20, 40 * 100 + 1)  # as far as the tables of forces reach

CLEARANCE = 0.5  # as a share of the fences' range: sheep hardly come nearer to a fence
DOG_MARGIN = 0.05  # and fenced dogs come no nearer than this share


class Potential(Protocol):
    """A potential Φ, smooth and evaluated on arrays of r > 0. Kernels read it from tables."""

    def __hash__(self) -> int:
        """Return a hash, by which the potential's tables are cached."""

    def __call__(self, r: Any) -> Any:
        """Return Φ(r)."""

    def slope(self, r: Any) -> Any:
        """Return the first derivative, Φ'(r)."""

    def curvature(self, r: Any) -> Any:
        """Return the second derivative, Φ''(r)."""


class Morse(NamedTuple):
    """Morse's potential is an exponential repulsion less an exponential attraction.

    Φ(r) = repulsion · exp(−r / repulsion_range) − attraction · exp(−r / attraction_range).
    """

    attraction: float
    repulsion: float
    attraction_range: float
    repulsion_range: float

    def __call__(self, r: Any) -> Any:
        far, near = 1 / self.attraction_range, 1 / self.repulsion_range
        return self.repulsion * exp(-near * r) - self.attraction * exp(-far * r)

    def slope(self, r: Any) -> Any:
        far, near = 1 / self.attraction_range, 1 / self.repulsion_range
        return self.attraction * far * exp(-far * r) - self.repulsion * near * exp(-near * r)

    def curvature(self, r: Any) -> Any:
        far, near = 1 / self.attraction_range, 1 / self.repulsion_range
        return self.repulsion * near**2 * exp(-near * r) - self.attraction * far**2 * exp(-far * r)


class Influence(NamedTuple):
    """Alignment's rate, a(r) = strength / (1 + (r / range)²)^decay. It is like a `Potential`."""

    strength: float
    range: float
    decay: float

    def __call__(self, r: Any) -> Any:
        return self.strength * (1 + (r / self.range) ** 2) ** -self.decay

    def slope(self, r: Any) -> Any:
        return -2 * self.decay * r * self(r) / (self.range**2 + r**2)

    def curvature(self, r: Any) -> Any:
        squares = self.range**2 + r**2
        return 2 * self.decay * self(r) * (2 * (self.decay + 1) * r**2 / squares - 1) / squares


class Potentials(NamedTuple):
    """The model's two potentials act between sheep, and between a dog and a sheep."""

    sheep: Potential  # Φ1
    dogs: Potential  # Φ2


class LengthScales(NamedTuple):
    """The length scales of a potential Φ, read off its strength r |Φ'(r)|.

    For Morse's potential that strength peaks at the ranges of the repulsion and the attraction.
    """

    shortest: float  # the first distance at which the strength has a local extremum
    longest: float  # the last such distance
    reach: float  # the distance beyond which the strength is negligible


@lru_cache(maxsize=8, typed=True)  # each start of a run asks several times
def length_scales(potential: Potential) -> LengthScales | None:
    """Return the length scales of a potential, or None if it has none, like a power of r."""
    with np.errstate(all="ignore"):
        strengths = abs(_DISTANCES * potential.slope(_DISTANCES))
        rises = np.diff(strengths)
        (changing,) = np.nonzero(abs(rises) > 1e-9 * strengths[1:])
    turns = changing[1:][np.diff(np.sign(rises[changing])) != 0]
    if not len(turns):
        return None
    strong = np.flatnonzero(strengths >= _NEGLIGIBLE * strengths[turns].max())
    return LengthScales(*_DISTANCES[[turns[0], turns[-1], strong[-1]]])


def shortest_range(potential: Potential, default: float = math.inf) -> float:
    """Return the shortest length over which a potential acts, or the `default` if it has none."""
    scales = length_scales(potential)
    return float(scales.shortest if scales else default)

"""Alignment,  Σ_j m_j a(|x − x_j|) (v_j − v):  A = Σ_j m_j a v_j  and  B = Σ_j m_j a."""

from functools import lru_cache
from typing import Any, NamedTuple, Protocol

import numpy as np

from herding.compiled.block import ALIGNMENT, ALIGNMENT_VJP
from herding.compiled.pairs import NOTHING, Law
from herding.compiled.radial import PIECES, tabulated
from herding.machine.arrays import Floats
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points, Values


class Influence(NamedTuple):
    """a(r) = strength / (1 + (r / range)²)^decay. It has the methods of a `Potential`."""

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


@lru_cache(maxsize=4)
def alignment_law(influence: Influence) -> Law:
    """With the pull a(r)."""
    return _power_law(ALIGNMENT, influence.strength, influence.range, influence.decay)


@lru_cache(maxsize=4)
def alignment_vjp_law(influence: Influence) -> Law:
    """With the pull a'(r)/r."""
    strength, reach, decay = influence
    return _power_law(ALIGNMENT_VJP, -2 * decay * strength / reach**2, reach, decay + 1)


def _power_law(kind: int, peak: float, reach: float, power: float) -> Law:
    """In s² = r² + range² it is a plain power, and sheep on one spot still feel each other."""
    pieces = next((each for each in PIECES if 16 * power <= each), PIECES[-1])
    with np.errstate(all="ignore"):  # far below the range, which no s is
        pulls = tabulated(lambda s: peak * (s / reach) ** (-2 * power), pieces)
    return Law(kind, pulls, NOTHING, float(reach) ** 2)


class PairMatch(Protocol):
    """Those sums for some influence. Particles go through pairs or a tree, a grid through FFTs."""

    drag_is_fixed: bool

    def push(self, crowd: Points) -> Floats:
        """At the crowd's own points, (2, n)."""

    def drag(self, crowd: Points) -> Values:
        """Likewise, (n,)."""

    def pull_back(self, crowd: Points, by_push: Floats, by_drag: Values) -> Gradient:
        """In the motion, and in what the system moves: points, or masses."""


class Alignment(Force):
    feels_dogs, feels_motion = False, True

    def __init__(self, sums: PairMatch) -> None:
        self._sums, self.drag_is_fixed = sums, sums.drag_is_fixed

    def push(self, crowd: Points, dogs: Floats) -> Floats:
        return self._sums.push(crowd)

    def drag(self, crowd: Points, dogs: Floats) -> Values:
        return self._sums.drag(crowd)

    def pull_back(self, crowd: Points, dogs: Floats, by_push: Floats, by_drag: Floats) -> Gradient:
        return self._sums.pull_back(crowd, by_push, by_drag)

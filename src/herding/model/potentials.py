"""Radial potentials Φ(r). The force on a sheep at offset z from a source is −Φ'(|z|) z/|z|."""

from typing import Any, NamedTuple, Protocol

from numpy import exp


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

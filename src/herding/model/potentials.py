"""Radial potentials Φ(r). The force on a sheep at offset z from a source is −Φ'(|z|) z/|z|."""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol

from numba.extending import overload

from herding.compiled.exponential import exp
from herding.compiled.jit import ARITHMETIC
from herding.model.experiment import Experiment


class Potential(Protocol):
    """A named tuple of numbers with two methods.

    NumPy code calls them on arrays, and kernels compile them for single numbers. What they
    return at r = 0 is never used.
    """

    def slope(self, r: Any) -> Any:
        """Φ'(r)."""

    def curvature(self, r: Any) -> Any:
        """Φ''(r)."""


class Morse(NamedTuple):
    """Φ(r) = repulsion · exp(−r / repulsion_range) − attraction · exp(−r / attraction_range)."""

    attraction: float
    repulsion: float
    attraction_range: float
    repulsion_range: float

    def slope(self, r: Any) -> Any:
        far, near = 1 / self.attraction_range, 1 / self.repulsion_range
        return self.attraction * far * exp(-far * r) - self.repulsion * near * exp(-near * r)

    def curvature(self, r: Any) -> Any:
        far, near = 1 / self.attraction_range, 1 / self.repulsion_range
        return self.repulsion * near**2 * exp(-near * r) - self.attraction * far**2 * exp(-far * r)


class Potentials(NamedTuple):
    sheep: Potential  # Φ1
    dogs: Potential  # Φ2


def morse_potentials(experiment: Experiment) -> Potentials:
    """The two that the settings describe. A system takes any others in their place."""
    sheep, dogs = experiment.crowd.potential, experiment.dogs.potential
    return Potentials(Morse(**dict(sheep)), Morse(**dict(dogs)))


def _compilable(method: str) -> Callable[[Potential, float], float]:
    """A potential's method as a function, since numba cannot call a named tuple's methods."""

    def call(self: Any, r: Any) -> Any:
        return getattr(self, method)(r)

    def source(self: Any, r: Any) -> Any:
        return getattr(self.instance_class, method)

    overload(call, jit_options={"forceinline": True, **ARITHMETIC}, strict=False)(source)
    return call


slope = _compilable("slope")
curvature = _compilable("curvature")

"""Radial potentials Φ(r). The force on a sheep at offset z from a source is −Φ'(|z|) z/|z|."""

from functools import lru_cache
from typing import Any, NamedTuple, Protocol

from numpy import exp

from herding.arrays import Floats
from herding.compiled.radial import tabulated
from herding.model.experiment import Experiment
from herding.model.formula import Formula


class Potential(Protocol):
    """Two functions of an array of distances r > 0, both smooth. Kernels read them from tables."""

    def __hash__(self) -> int:
        """The tables are cached."""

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


def potentials_of(experiment: Experiment) -> Potentials:
    """The two that the settings describe."""
    return Potentials(
        *(
            Formula(given.formula, **given.numbers) if given.formula else Morse(**given.numbers)
            for given in (experiment.crowd.potential, experiment.dogs.potential)
        )
    )


# `typed`, since two kinds of potential with the same numbers are equal as tuples.
@lru_cache(maxsize=8, typed=True)
def pull_table(potential: Potential) -> Floats:
    """Φ'(r)/r, the pull:  ∇Φ(z) = pull · z."""
    return tabulated(lambda r: potential.slope(r) / r)


@lru_cache(maxsize=8, typed=True)
def bend_table(potential: Potential) -> Floats:
    """(Φ''(r) − Φ'(r)/r)/r², the bend:  ∇²Φ(z) w = pull · w + bend · (z · w) z."""
    return tabulated(lambda r: (potential.curvature(r) - potential.slope(r) / r) / r**2)

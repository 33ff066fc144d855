"""The crowd as forces and costs see it in either system, and a gradient in it."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from herding.machine.arrays import Floats

Values = Any  # an array with a last axis of n points, or anything that NumPy spreads to one
ZERO = 0.0  # for what a term does not have, which is then not even added


class Points:
    """Weighted points at one time: N sheep of mass 1/N, or a grid's cells with their masses."""

    def __init__(self, x: Floats, masses: Floats | None = None, time: float = 0.0) -> None:
        self.x, self.time = x, time  # (2, n)
        self.masses: Values = 1 / x.shape[1] if masses is None else masses

    def average(self, values: Floats) -> Values:
        """Σ_i m_i · values[…, i]."""
        return np.add.reduce(values * self.masses, axis=-1)

    @cached_property
    def mean(self) -> Values:
        """E, (2,)."""
        return self.average(self.x)

    @cached_property
    def offsets(self) -> Values:
        """x − E, (2, n)."""
        return self.x - self.mean[:, None]

    @cached_property
    def squares(self) -> Values:
        """|x − E|², (n,)."""
        return self.offsets[0] ** 2 + self.offsets[1] ** 2

    @cached_property
    def variance(self) -> float:
        """V."""
        return float(self.average(self.squares))


class Gradient(NamedTuple):
    """Particles read `points`, and a grid `masses`. Those may be off by a constant: mass stays."""

    points: Values = ZERO  # (2, n)
    masses: Values = ZERO  # (n,)
    dogs: Values = ZERO  # (M, 2)


def total(terms: Iterable[Values]) -> Values:
    result = ZERO
    for term in terms:
        result = term if result is ZERO else result if term is ZERO else result + term
    return result


def filled(values: Values, shape: tuple[int, ...]) -> Floats:
    """As kernels need them, which spread nothing and check no bounds."""
    whole = values if np.shape(values) == shape else np.broadcast_to(values, shape).copy()
    return np.ascontiguousarray(whole, dtype=float)

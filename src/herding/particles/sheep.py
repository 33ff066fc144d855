"""The crowd of a particle system's state. x and v have the shape (2, N), and are contiguous."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from herding.machine.arrays import Floats
from herding.model.points import GROUPS, SHEEP


class Sheep(NamedTuple):
    """N sheep of the mass 1/N."""

    x: Floats
    v: Floats

    @property
    def kind(self) -> int:
        return SHEEP

    @property
    def masses(self) -> Floats:
        return _equal_masses(self.x.shape[1])


class Groups(NamedTuple):
    """Sheep that each stand for a group of a larger crowd, and have its mass."""

    x: Floats
    v: Floats
    masses: Floats  # (N,)

    @property
    def kind(self) -> int:
        return GROUPS


@lru_cache(maxsize=2)
def _equal_masses(size: int) -> Floats:
    return np.full(size, 1 / size)

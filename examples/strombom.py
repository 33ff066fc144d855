"""Strömbom's sheep and their shepherd's rule: a flock that our model did not make.

It follows Strömbom et al. (2014), "Solving the shepherding problem", J. R. Soc. Interface 11, with
the values that the repository lykimq/HerdSim gives. It uses nothing of `herding`. The task is to
bring every sheep within `PEN` of the origin, in `LIMIT` steps.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Vectors = NDArray[np.float64]

PEN, LIMIT, DOG_SPEED = 15.0, 600, 1.5


def unit(vectors: Vectors) -> Vectors:
    """Return the vectors with the length 1, or 0 for those that are 0."""
    return np.array(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True).clip(1e-12))


class Flock:
    """Sheep that start scattered over a square, with a dog at the origin."""

    def __init__(self, seed: int, size: int = 30) -> None:
        self.random = np.random.default_rng(seed)
        self.sheep = self.random.uniform(75, 150, (size, 2))
        self.moves = np.zeros((size, 2))  # each sheep's last step
        self.dog, self.time = np.zeros(2), 0

    @property
    def is_penned(self) -> bool:
        return bool(np.hypot(*self.sheep.T).max() <= PEN)

    @property
    def is_over(self) -> bool:
        return self.is_penned or self.time >= LIMIT

    def step(self, velocity: Vectors) -> None:
        """Take one step, in which the dog has this velocity unless a sheep is within 6 of it."""
        size, from_dog = len(self.sheep), self.sheep - self.dog
        apart, distances = self.sheep[:, None] - self.sheep, np.hypot(*from_dog.T)
        are_close = np.linalg.norm(apart, axis=2, keepdims=True) < 2
        chance = unit(self.random.normal(size=(size, 2)))
        fleeing = unit(
            0.5 * self.moves
            + 1.05 * unit(self.sheep.mean(axis=0) - self.sheep)
            + 2 * unit((are_close * unit(apart)).sum(axis=1))
            + unit(from_dog)
            + 0.3 * chance
        )
        grazing = chance * (self.random.random((size, 1)) < 0.05)
        self.moves = np.where(distances[:, None] < 65, fleeing, grazing)
        self.sheep, self.time = self.sheep + self.moves, self.time + 1
        if distances.min() > 6:
            self.dog = self.dog + velocity / max(np.hypot(*velocity) / DOG_SPEED, 1)

    def rule(self) -> Vectors:
        """Return the velocity with which the dog collects a stray, or else drives the flock."""
        size, centre = len(self.sheep), self.sheep.mean(axis=0)
        stray = max(self.sheep - centre, key=np.linalg.norm)
        if np.linalg.norm(stray) > 2 * size ** (2 / 3):
            place = centre + stray + 2 * unit(stray)
        else:
            place = centre + 2 * np.sqrt(size) * unit(centre)
        return DOG_SPEED * unit(place - self.dog)


def recorded(seed: int, size: int = 30) -> pd.DataFrame:
    """Return the tracks of one drive under the rule."""
    flock, rows = Flock(seed, size), []
    while not flock.is_over:
        rows += [(flock.time, k, "sheep", *place) for k, place in enumerate(flock.sheep)]
        rows += [(flock.time, size, "dog", *flock.dog)]
        flock.step(flock.rule())
    return pd.DataFrame(rows, columns=["time", "id", "kind", "x", "y"])

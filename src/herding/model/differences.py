"""The gradient of a user's term that has no pull-back, by central differences.

That takes few calls in the dogs, and in the sheep if a force on a sheep depends on that sheep
alone. Any other dependence would take a call for each sheep, and is refused. What a term depends on
is found anew at each call, since it may change with the time or the place.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, Protocol

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.model.points import Crowd

_ARRAYS = ("positions", "velocities", "masses", "dogs")
_ROUND_OFF = 1e-4  # of a force's change


class Function(Protocol):
    """A user's term, whose `role` is "force" or "cost"."""

    role: str

    def __call__(self, crowd: Crowd) -> Floats: ...


def by_differences(
    function: Function, crowd: Crowd, weights: Floats | float, keys: Iterable[str]
) -> dict[str, Floats]:
    """Return the gradient of  Σ weights · function(crowd)  in those `keys` that it depends on."""

    def value(**moves: Any) -> Floats:
        # Each call gets its own arrays, since the user's code may overwrite them.
        arrays = {key: getattr(crowd, key) + moves.get(key, 0.0) for key in _ARRAYS}
        return function(crowd._replace(**arrays))

    unmoved = value()
    share = np.finfo(np.result_type(unmoved, np.float32)).eps ** (1 / 3)
    steps = {key: share * _size(crowd, key) for key in keys}
    moves = {key: step * _pattern(getattr(crowd, key).shape) for key, step in steps.items()}
    if np.array_equal(value(**moves), unmoved):  # as with a wind
        return {}
    gradient = {}
    for key, step in steps.items():
        moved = value(**{key: moves[key]})
        if np.array_equal(moved, unmoved):
            continue
        gradient[key] = np.zeros(moves[key].shape)
        if key == "dogs":
            for index in np.ndindex(crowd.dogs.shape):
                move = np.zeros(crowd.dogs.shape)
                move[index] = step
                change = value(dogs=move) - value(dogs=-move)
                gradient[key][index] = (weights * change).sum() / (2 * step)
            continue
        if function.role == "cost" or key == "masses":
            raise _needs_pull_back(function, f"crowd.{key}")
        # Half the sheep move. Those must feel what they did when all moved, and the others nothing.
        are_moved = np.arange(len(crowd.masses))[:, None] % 2 == 0
        of_half = value(**{key: are_moved * moves[key]})
        off = abs(of_half - np.where(are_moved, moved, unmoved)).max()
        if off > _ROUND_OFF * abs(moved - unmoved).max() + 10 * share**3 * abs(unmoved).max():
            raise _needs_pull_back(function, f"the other sheep's {key}")
        for axis, move in enumerate(step * np.eye(2)):
            change = value(**{key: move}) - value(**{key: -move})
            gradient[key][:, axis] = (weights * change).sum(axis=1) / (2 * step)
    return gradient


def _size(crowd: Crowd, key: str) -> float:
    """Return the size of the changes in one of the crowd's arrays that are likely to matter."""
    if key == "masses":
        return float(crowd.masses.max())
    if key == "velocities":
        return float(abs(crowd.velocities).max()) or 1.0
    return float(np.ptp(np.concatenate([crowd.positions, crowd.dogs]), axis=0).max()) / 10 or 1.0


@lru_cache(maxsize=8)
def _pattern(shape: tuple[int, ...]) -> Floats:
    """Return numbers from 0.5 to 1.5 without any symmetry. They are the same at each call."""
    return np.random.default_rng(0).uniform(0.5, 1.5, shape)


def _needs_pull_back(function: Function, what: str) -> HerdingError:
    cure = "Give it a pull_back (docs/extending.md)"
    if function.role == "cost":
        cure += ", or write it as cost.formula"
    return HerdingError(
        f"Your {function} depends on {what} and has no pull_back, so the dogs cannot be steered by "
        f"its gradient. {cure}."
    )

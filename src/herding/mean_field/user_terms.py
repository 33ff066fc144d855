"""A user's forces and costs on a grid, whose cells have no single velocity.

A force must have the form  A − Bv,  where A and B may depend on the cell's place, all cells'
masses, the dogs and the time. They are read off the force at some trial velocities, which also test
that form. A cost must not depend on the velocities.
"""

from collections.abc import Iterator

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Floats
from herding.mean_field.grid import Grid
from herding.mean_field.resolution import MAX_LOST, unresolved
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points
from herding.model.user_terms import UserCost, UserFunction, add_pull_back, crowd_of

_CURE = "or set solver.kind to particles"


def trial_velocities(grid: Grid) -> Floats:
    """Return three velocities for each cell, (3, n², 2): zero, and two from all over the grid."""
    shares, angles = np.random.default_rng(0).random((2, 2, grid.points**2, 1))
    directions = np.exp(2j * np.pi * angles).view(float)
    moving = grid.velocity_edges[-1] * (0.1 + 0.9 * shares) * directions
    return np.array([np.zeros(moving.shape[1:]), *moving])


class GridForce(Force):
    """A user's force as A and B."""

    feels_dogs = varies_drag = True

    def __init__(self, grid: Grid, function: UserFunction) -> None:
        self._function, self._velocities = function, trial_velocities(grid)
        # For the second trial velocity v, B is  (A − force) · v/|v|².
        self._inverse = self._velocities[1] / (self._velocities[1] ** 2).sum(axis=1, keepdims=True)

    def add(self, crowd: Points, out: Floats) -> None:
        forces = (self._function(crowd_of(crowd, each)) for each in self._velocities)
        push, first = next(forces), next(forces)
        out[:2] += push.T
        if np.array_equal(push, first):
            return
        drag = ((push - first) * self._inverse).sum(axis=1, keepdims=True)
        if not _agree(np.array([first, next(forces)]), push - drag * self._velocities[1:]):
            raise HerdingError(
                f"A grid cannot take your {self._function}: it does not have the form A - B v in a "
                f"sheep's own velocity v, with one number B for both axes. Give it that form, "
                f"{_CURE}."
            )
        out[2] += drag[:, 0]

    def pull_back(self, crowd: Points, weights: Floats, gradient: Gradient) -> None:
        of_drag = weights[2, :, None] * self._inverse
        for velocities, own in zip(
            self._velocities, (weights[:2].T + of_drag, -of_drag), strict=False
        ):
            add_pull_back(self._function, crowd, velocities, own, gradient)


class GridCost(UserCost):
    """A user's cost of the cells' masses."""

    def __init__(self, grid: Grid, function: UserFunction) -> None:
        super().__init__(function)
        self._at_rest, self._moving, _ = trial_velocities(grid)

    def add(self, crowd: Points, out: Floats) -> None:
        value, other = (self._function(crowd_of(crowd, v)) for v in (self._at_rest, self._moving))
        if not _agree(value, other):
            raise HerdingError(
                f"A grid cannot take your {self._function}: it depends on the sheep's velocities. "
                f"Leave those out, {_CURE}."
            )
        out[0] += value

    def pull_back(self, crowd: Points, weight: float, gradient: Gradient) -> None:
        add_pull_back(self._function, crowd, self._at_rest, weight, gradient)


def term_warnings(grid: Grid, function: UserFunction, start: Points) -> Iterator[str]:
    """Refuse a term that the grid cannot take, and warn of a force that varies within the cells.

    The empty cells are moved in among the first crowd. That must change nothing for the others, and
    a force on the moved points should be near to what the cells round them get.
    """
    from scipy.ndimage import map_coordinates  # slow to import

    if function.role == "force":
        GridForce(grid, function).add(start, np.zeros((3, len(start.masses))))
    else:
        GridCost(grid, function).add(start, np.zeros(1))
    rng, are_empty = np.random.default_rng(0), start.masses == 0
    crowd, moved = (crowd_of(start, np.zeros(start.x.T.shape)) for _ in range(2))
    places = rng.choice(crowd.positions[~are_empty], are_empty.sum())
    places += grid.widths * rng.uniform(-0.5, 0.5, places.shape)
    moved.positions[are_empty] = places = places.clip(grid.centres[:, 0], grid.centres[:, -1])
    before, after = function(crowd), function(moved)
    if not _agree(*(each[~are_empty] if each.ndim else each for each in (before, after))):
        raise HerdingError(
            f"A grid cannot take your {function}: it counts the cells as sheep, even empty ones. "
            f"Weigh each point by crowd.masses, {_CURE}."
        )
    if function.role == "force" and (exact := after[are_empty]).any():
        in_cells = ((places - grid.centres[:, 0]) / grid.widths).T
        fields = before.T.astype(float).reshape(2, grid.points, -1)
        seen = [map_coordinates(each, in_cells, order=1, mode="nearest") for each in fields]
        if (error := float(np.linalg.norm(seen - exact.T) / np.linalg.norm(exact))) > MAX_LOST:
            yield unresolved(f"your {function}", grid.widths.max(), error, "smooth it")


def _agree(first: Floats, second: Floats) -> bool:
    """Return whether two results differ by no more than a term in single precision may."""
    return not abs(first.astype(float) - second).max() > 1e-5 * abs(first).max()

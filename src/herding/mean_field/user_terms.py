"""A user's forces and costs on a grid, whose cells have no single velocity.

A force must have the form  A − Bv,  where A and B may depend on the cell's place, all cells'
masses, the dogs and the time. They are read off the force at some trial velocities, which also test
that form. A cost must not depend on the velocities.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from herding.failure import HerdingError
from herding.machine.arrays import Flags, Floats
from herding.mean_field.grid import Grid
from herding.mean_field.resolution import MAX_LOST, unresolved
from herding.model.forces.force import Force
from herding.model.points import Gradient, Points
from herding.model.user_terms import UserCost, UserFunction, add_pull_back, crowd_of

_CURE = "or set solver.kind to particles"
_MAX_COST_ERROR = 0.05
# Shifts of all the cells, in cells: a lattice of 13 that fills a cell evenly, and four long ones.
_WITHIN_CELL = (np.outer(np.arange(-6, 7), [1, 5]) + 6) % 13 / 13 - 6 / 13
_FEW_CELLS = 3 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])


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


def require_grid_form(grid: Grid, function: UserFunction, start: Points) -> None:
    """Raise `HerdingError` if no grid can take a term, as the crowd at the `start` shows.

    The empty cells are moved in among that crowd, which must change nothing for the others.
    """
    if function.role == "force":
        GridForce(grid, function).add(start, np.zeros((3, len(start.masses))))
    else:
        GridCost(grid, function).add(start, np.zeros(1))
    are_full = start.masses != 0
    before, after = _with_empty_cells_moved(grid, function, start, are_full)[1:]
    if function.role == "force":
        before, after = before[are_full], after[are_full]
    if not _agree(before, after):
        raise HerdingError(
            f"A grid cannot take your {function}: it counts the cells as sheep, even empty ones. "
            f"Weigh each point by crowd.masses, {_CURE}."
        )


def term_problems(grid: Grid, function: UserFunction, crowds: Sequence[Points]) -> Iterator[str]:
    """Yield a problem if a term varies too much within the cells of any of these crowds."""
    if function.role == "force":
        error = max(_force_error(grid, function, crowd) for crowd in crowds)
        if error > MAX_LOST:
            yield unresolved(f"your {function}", grid.widths.max(), error)
    elif (error := max(_cost_error(grid, function, crowd) for crowd in crowds)) > _MAX_COST_ERROR:
        yield unresolved(f"your {function}", grid.widths.max(), error, "value")


def _force_error(grid: Grid, function: UserFunction, crowd: Points) -> float:
    """Return how far a force within a crowd's cells is from what their centres suggest."""
    from scipy.ndimage import map_coordinates  # slow to import

    are_full = crowd.masses != 0
    places, at_centres, moved = _with_empty_cells_moved(grid, function, crowd, are_full)
    exact = moved[~are_full].T
    in_cells = ((places - grid.centres[:, 0]) / grid.widths).T
    fields = at_centres.T.astype(float).reshape(2, grid.points, -1)
    seen = [map_coordinates(each, in_cells, order=1, mode="nearest") for each in fields]
    size = max(np.linalg.norm(exact), np.linalg.norm(seen))
    return float(np.linalg.norm(seen - exact) / size) if size else 0.0


def _cost_error(grid: Grid, function: UserFunction, crowd: Points) -> float:
    """Return how far a cost at the cells' centres is from its mean over shifts within a cell.

    That is a share of its largest size within a few cells, since it may be near 0 by chance.
    """

    def shifted(cells: Floats) -> float:
        seen = crowd_of(crowd, np.zeros(crowd.x.T.shape))
        places = (seen.positions + cells * grid.widths).clip(grid.edges[:, 0], grid.edges[:, -1])
        return float(function(seen._replace(positions=places)))

    at_centres = shifted(np.zeros(2))
    mean = float(np.mean([shifted(each) for each in _WITHIN_CELL]))
    size = max(abs(at_centres), abs(mean), *(abs(shifted(each)) for each in _FEW_CELLS))
    return abs(at_centres - mean) / size if size else 0.0


def _with_empty_cells_moved(
    grid: Grid, function: UserFunction, crowd: Points, are_full: Flags
) -> tuple[Floats, Floats, Floats]:
    """Return random places in the full cells, and a term before and after the others move there."""
    rng = np.random.default_rng(0)
    before, after = (crowd_of(crowd, np.zeros(crowd.x.T.shape)) for _ in range(2))
    places = rng.choice(before.positions[are_full], (~are_full).sum())
    places += grid.widths * rng.uniform(-0.5, 0.5, places.shape)
    after.positions[~are_full] = places = places.clip(grid.centres[:, 0], grid.centres[:, -1])
    return places, function(before), function(after)


def _agree(first: Floats, second: Floats) -> bool:
    """Return whether two results differ by no more than a term in single precision may."""
    return not abs(first.astype(float) - second).max() > 1e-5 * abs(first).max()

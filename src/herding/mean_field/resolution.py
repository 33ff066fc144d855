"""Whether the grid's cells are fine enough for the crowd, its forces and the fences.

Each function yields a sentence for each problem that it finds.
"""

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np

from herding.failure import roughly
from herding.machine.arrays import Floats
from herding.mean_field.convolution import GAUSS_NODES, cell_forces, cell_means
from herding.mean_field.grid import Grid
from herding.model.field import Field
from herding.model.forces.fences import STRONGEST
from herding.model.points import Points, as_sheep
from herding.model.potentials import Potential, Potentials

AVERAGE_TOLERANCE = 1e-3  # of a cell's mean force, relative to the strongest such mean
MAX_LOST = 0.25  # of a force, to the cells' size
_MAX_NEGATIVE_MASS = 0.05  # the paper's coarsest grid has under half of this
_MAX_SPREADING = 0.1  # of the crowd's variance, by the velocity cells' width
_FEWEST_CELLS, _FENCE_CELLS = 4, 8  # across the crowd, and across the range of a fence
OTHERWISE = "Or set solver.kind to particles; or, for a toy run, solver.resolution to ignore."
# The fractions of these numbers' multiples fill a square evenly, and keep step with no ripple.
_SAMPLES = np.outer(1.324717957244746 ** -np.arange(1.0, 3), np.arange(1, 2**14)) % 1


def width_problems(grid: Grid, width: float) -> Iterator[str]:
    """Yield a problem if the cells blur a crowd of that `width`."""
    if width < _FEWEST_CELLS * (cell := grid.widths.max()):
        yield (
            f"The crowd is about {roughly(width)} wide and a cell {roughly(cell)}, so it spans "
            "only a few cells, which blur it."
        )


def ripple_problems(negative_mass: float) -> Iterator[str]:
    """Yield a problem if the drift's ripples show that a crowd has edges sharper than a cell."""
    if negative_mass > _MAX_NEGATIVE_MASS:
        yield (
            f"Over {100 * _MAX_NEGATIVE_MASS:g} % of the density has gone negative, so the crowd "
            "has gathered more tightly than the cells can show."
        )


def spreading_problems(grid: Grid, crowd: Points, drag: float) -> Iterator[str]:
    """Yield a problem if the velocity cells are so wide that they have spread a crowd much.

    Sheep whose common velocity lies between two cells are shared between both, and drift apart.
    That matters if the whole crowd's velocities lie within about a cell. `crowd` has momenta.
    """
    sheep = as_sheep(crowd)
    masses, in_cells = sheep.masses / sheep.masses.sum(), sheep.v / grid.velocity_width
    if ((in_cells.T - in_cells @ masses) ** 2).sum(axis=1) @ masses > 1:
        return
    variance = grid.velocity_width**2 * (in_cells % 1 * (1 - in_cells % 1)).sum(axis=0) @ masses
    lasting = crowd.time / max(1, drag * crowd.time / 2)  # for which a sheep keeps its velocity
    if variance * lasting * crowd.time > _MAX_SPREADING * crowd.variance:
        yield (
            f"The velocity cells are {roughly(grid.velocity_width)} wide, and spread the crowd, "
            f"whose speed is about {roughly(np.hypot(*sheep.v) @ masses)}. Lower "
            "solver.velocity_limit to a few times that, or raise solver.points."
        )


def potential_problems(
    grid: Grid, potentials: Potentials, softening: float, width: float
) -> Iterator[str]:
    """Yield a problem for each potential that the cells blur, within a crowd of that `width`.

    `softening` is the setting `dogs.softening`.
    """
    cell = grid.widths.max()
    width = max(width, _FEWEST_CELLS * cell)
    # By symmetry a quadrant will do, as far as the crowd's diagonal and somewhat more.
    counts = np.minimum(np.ceil(2 * width / grid.widths), grid.points).astype(int)
    apart = np.indices(counts.tolist(), float)
    forces = cell_forces(potentials.sheep, grid.widths, apart)
    finer = cell_forces(potentials.sheep, grid.widths, apart, 2 * GAUSS_NODES)
    error = _ratio(abs(forces - finer).max(), abs(finer).max())
    lost = _lost_pressure(potentials.sheep, forces, grid.widths, width)
    # The finer rule errs too, so it leaves a margin.
    if error > AVERAGE_TOLERANCE / 2 or lost > MAX_LOST:
        yield unresolved("crowd.potential", cell, max(error, lost))

    means = cell_forces(potentials.dogs, grid.widths, apart, softening=softening)
    used = cell_forces(potentials.dogs, grid.widths, apart, 1, max(softening, grid.radius))
    if (error := _ratio(abs(used - means).sum(), abs(means).sum())) > MAX_LOST:
        yield unresolved("dogs.potential", cell, error)


def alignment_problems(grid: Grid, influence: Potential) -> Iterator[str]:
    """Yield a problem if alignment's range is too short for its mean over a cell to be right."""
    own = np.zeros((2, 1, 1))
    ours, finer = (cell_means(influence, grid.widths, own, k * GAUSS_NODES).item() for k in (1, 4))
    if (error := _ratio(abs(ours - finer), finer) if finer else 1) > 10 * AVERAGE_TOLERANCE:
        yield unresolved("crowd.alignment", grid.widths.max(), error)


def field_problems(
    grid: Grid, field: Field, region: Floats, times: Sequence[float]
) -> Iterator[str]:
    """Yield a problem if a formula varies within the cells, at any of the `times`.

    Its slope at many points is held against the slopes at the cells' centres round them. That is
    done over the whole grid, and over the ranges of the crowd's `region`, which steeper ground
    could hide.
    """
    first, last, worst = grid.centres[:, :1], grid.centres[:, -1:], 0.0
    near = region + np.outer(grid.widths, [-1, 1])
    for ends, time in product((np.hstack([first, last]), near.clip(first, last)), times):
        at = ends[:, :1] + np.diff(ends) * _SAMPLES
        cell, within = np.divmod((at - first) / grid.widths[:, None], 1)
        exact, seen = field.unchecked_slope(at, time), np.zeros(at.shape)
        for corner in np.indices((2, 2)).reshape(2, -1).T[..., None]:
            weights = abs(1 - corner - within).prod(axis=0)
            centres = first + (cell + corner) * grid.widths[:, None]
            seen += weights * field.unchecked_slope(centres, time)
        worst = max(worst, _ratio(*(np.nansum(each**2) ** 0.5 for each in (exact - seen, exact))))
    if worst > MAX_LOST:
        yield unresolved(field.setting, grid.widths.max(), worst, "slope")


def most_push(grid: Grid) -> float:
    """Return the strongest push that a fence may give a cell.

    Mass that strays into a cell leaves it with the energy of crossing it whole. That must not take
    it past half the velocity limit.
    """
    speed = grid.velocity_edges[-1] / 2
    return float(speed**2 / (2 * grid.widths.max()))


def limit_for_fences(grid: Grid, reach: float, speed: float) -> float:
    """Return the least velocity limit with which `most_push` allows fences their whole push."""
    return float(grid.velocity_edges[-1] * np.sqrt(STRONGEST * speed**2 / reach / most_push(grid)))


def fence_problems(grid: Grid, reach: float, speed: float, margin: float = 1) -> Iterator[str]:
    """Yield a problem if a grid cannot resolve the push of fences with that range and speed.

    The range must span `margin` times the cells that it needs.
    """
    cell, limit = grid.widths.max(), grid.velocity_edges[-1]
    if reach < margin * _FENCE_CELLS * cell * (1 - 1e-9):
        yield (
            f"Cells {roughly(cell)} wide cannot resolve the fences' push, so the crowd would not "
            f"rebound as sheep do: terrain.fence_range ({reach:g}) must span {_FENCE_CELLS} cells."
        )
    elif limit_for_fences(grid, reach, speed) > limit:
        yield (
            f"terrain.fence_speed ({speed:g}) gives the fences a push that would throw mass "
            f"towards solver.velocity_limit ({limit:g})."
        )


def _lost_pressure(potential: Potential, forces: Floats, widths: Floats, width: float) -> float:
    """Return the grid's relative error in a Gaussian crowd's pressure, ∫ z · ∇Φ(z) ρ(z) dz.

    A range far below a cell is lost even to exact averages, since a cell does not push itself.
    """
    deviation = width / np.sqrt(12)
    cells = np.indices(forces.shape[1:])
    z = widths[:, None, None] * cells
    areas = widths.prod() * np.where(cells, 2, 1).prod(axis=0)  # with their mirror images
    ours = -(
        (forces * z).sum(axis=0) * np.exp(-(z**2).sum(axis=0) / (2 * deviation**2)) * areas
    ).sum()
    r = deviation * np.geomspace(1e-5, 8, 20_000)
    rings = 2 * np.pi * r**2 * potential.slope(r) * np.exp(-((r / deviation) ** 2) / 2)
    return _ratio(abs(ours - np.trapezoid(rings, r)), np.trapezoid(abs(rings), r))


def _ratio(error: float, size: float) -> float:
    return float(error / size) if size else 0.0


def unresolved(setting: str, cell: float, error: float, what: str = "force") -> str:
    """Return the problem that cells of that width leave a relative `error` in a setting's force."""
    return (
        f"Cells {roughly(cell)} wide cannot resolve {setting}: its {what} is off by about "
        f"{roughly(100 * min(error, 1))} %."
    )

"""Whether a grid is fine and large enough for the crowd, its forces and the fences.

Each function whose name ends in `problems` yields a sentence for each thing that it finds too
coarse. Those sentences and their common cure make one refusal.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from time import perf_counter

import numpy as np

from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of
from herding.checks import Finding, refusal
from herding.errors import roughly
from herding.mean_field.distribution import Grid, most_push
from herding.mean_field.forces import (
    GAUSS_NODES,
    OR_SHEEP,
    GridCost,
    GridForce,
    agree,
    cell_forces,
    cell_means,
)
from herding.mean_field.system import MeanField
from herding.model.fences import STRONGEST
from herding.model.field import Field
from herding.model.formula import has_time
from herding.model.pair_sum import NOTHING
from herding.model.points import CELLS, Points, as_sheep
from herding.model.potentials import Potential, Potentials
from herding.model.system import State
from herding.model.user_terms import UserFunction, crowd_of
from herding.settings.experiment import Experiment
from herding.settings.regions import bounds_of
from herding.utils.arrays import Flags, Floats

AVERAGE_TOLERANCE = 1e-3  # of a cell's mean force, relative to the strongest such mean
MAX_LOST = 0.25  # of a force, to the cells' size
# A grid's walls hold back mass that would leave. With more than this beside them, a run is wrong.
MAX_EDGE_MASS = 1e-3
_MAX_NEGATIVE_MASS = 0.05  # the paper's coarsest grid has under half of this
_MAX_SPREADING = 0.1  # of the crowd's variance, by the velocity cells' width
_MAX_COST_ERROR = 0.05
# Shifts of all the cells, in cells: a lattice of 13 that fills a cell evenly, and four long ones.
_WITHIN_CELL = (np.outer(np.arange(-6, 7), [1, 5]) + 6) % 13 / 13 - 6 / 13
_FEW_CELLS = 3 * np.array([[1, 0], [0, 1], [-1, 0], [0, -1]])
_FEWEST_CELLS, _FENCE_CELLS = 4, 8  # across the crowd, and across the range of a fence
OTHERWISE = "Or set solver.kind to particles; or, for a toy run, solver.resolution to ignore."
# The fractions of these numbers' multiples fill a square evenly, and keep step with no ripple.
_SAMPLES = np.outer(1.324717957244746 ** -np.arange(1.0, 3), np.arange(1, 2**14)) % 1

_FORMULA_TIMES, _TERM_TIMES = 8, 3  # instants at which a formula, or a user's term, is checked
_FINER = (25, 35, 50, 70, 100, 140, 200, 280, 400)  # the points that a message may advise
_PATIENCE = 2.0  # seconds for one grid's check. A user's term can be very slow on a fine grid


def width_problems(grid: Grid, width: float) -> Iterator[str]:
    """Yield a problem if the cells blur a crowd of that `width`."""
    cell = grid.widths.max()
    if width < _FEWEST_CELLS * cell:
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
    same_cell = np.zeros((2, 1, 1))
    ours, finer = (
        cell_means(influence, grid.widths, same_cell, k * GAUSS_NODES).item() for k in (1, 4)
    )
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


def grid_findings(inputs: Inputs) -> Iterator[Finding]:
    """Refuse a grid that must resolve the crowd and what acts on it, and cannot."""
    if inputs.experiment.solver.resolution == "ignore":
        return
    if problems := list(_problems(inputs, grid_of(inputs.experiment))):
        yield refusal(" ".join([*problems, _cure(inputs), OTHERWISE]))


def density_findings(
    experiment: Experiment, system: MeanField, states: Iterable[State]
) -> Iterator[Finding]:
    """Refuse a density that is leaving the grid, or for which the cells have become too coarse."""
    grid, forces = system.dynamics.grid, system.dynamics.forces
    for state in states:
        cures = "Widen solver.domain", "Raise solver.velocity_limit"
        for mass, cure in zip(system.edge_masses(state), cures, strict=True):
            if mass > MAX_EDGE_MASS:
                yield refusal(
                    f"The crowd is leaving the grid: {mass:.2%} of it is in the outermost cells. "
                    f"{cure}, or raise solver.points if the cells are coarse."
                )
        if experiment.solver.resolution == "ignore" or not state.step:
            continue
        width = math.sqrt(6 * max(system.points(state).variance, 0))
        cure = f"Set solver.points to {2 * grid.points} or more, or narrow solver.domain."
        for problem in (*width_problems(grid, width), *ripple_problems(state.crowd.negative_mass)):
            yield refusal(f"{problem} {cure} {OTHERWISE}")
        # The momenta take a pass over f, so they are looked at some twenty times in a run.
        steps = experiment.time.slices
        if (steps - state.step) % math.ceil(steps / 20) == 0:
            crowd = system.points(state, with_momenta=True)
            drag = max(forces.drag, 0) + forces(crowd)[2] @ crowd.masses  # alignment is a drag too
            for problem in spreading_problems(grid, crowd, drag):
                yield refusal(f"{problem} {OTHERWISE}")


def _cure(inputs: Inputs) -> str:
    """Return a sentence with the settings of a grid that passes with a margin."""
    solver, terrain = inputs.experiment.solver, inputs.experiment.terrain
    tried = solver.points
    for points in (each for each in _FINER if each >= solver.points):
        grid, began = Grid(points, solver.domain, solver.velocity_limit), perf_counter()
        settings = f"solver.points to {points}"
        if terrain.has_fences:
            needed = limit_for_fences(grid, terrain.fence_range, terrain.fence_speed)
            if needed > solver.velocity_limit:
                limit = _rounded_up(needed)
                grid = Grid(points, solver.domain, limit)
                settings += f" and solver.velocity_limit to {limit:g}"
        if not any(_problems(inputs, grid, margin=2)):
            return f"Set {settings}, or narrow solver.domain."
        tried = points
        if inputs.terms.functions and perf_counter() - began > _PATIENCE:
            break
    return f"Narrow solver.domain: on this one, even {tried} solver.points are too few."


def _problems(inputs: Inputs, grid: Grid, margin: float = 1) -> Iterator[str]:
    """Yield a sentence for each thing that a grid cannot resolve.

    The crowd and the fences' range must span `margin` times the cells that they need.
    """
    experiment = inputs.experiment
    crowd, terrain, horizon = experiment.crowd, experiment.terrain, experiment.time.horizon
    width = crowd.starting_moments(inputs.sheep).width
    yield from width_problems(grid, width / margin)
    if terrain.has_fences:
        yield from fence_problems(grid, terrain.fence_range, terrain.fence_speed, margin)
    potentials, softening = experiment.potentials, experiment.dogs.softening
    yield from potential_problems(grid, potentials, softening, width)
    if crowd.alignment.strength:
        yield from alignment_problems(grid, crowd.influence)
    for setting, formula in (("terrain", terrain.formula), ("cost", experiment.cost.formula)):
        if formula:
            times = np.linspace(0, horizon, _FORMULA_TIMES if has_time(formula) else 1).tolist()
            field = Field(formula, f"{setting}.formula")
            yield from field_problems(grid, field, bounds_of(crowd.region), times)
    for function in inputs.terms.functions:
        yield from term_problems(grid, function, _trial_crowds(experiment, grid))


def _trial_crowds(experiment: Experiment, grid: Grid) -> list[Points]:
    """Return crowds on which to try a user's term: round the start, and all over the grid.

    The second kind fills the black or the white cells of a chessboard.
    """
    low, high = (bounds_of(experiment.crowd.region) + np.outer(grid.widths, [-0.5, 0.5])).T
    at_start = ((low <= grid.cells.T) & (high >= grid.cells.T)).all(axis=1)
    are_black = np.indices((grid.points, grid.points)).sum(axis=0).ravel() % 2 == 0
    dogs = np.array(experiment.dogs.positions)
    return [
        Points(grid.cells, NOTHING, are_full / are_full.sum(), dogs, time, CELLS)
        for are_full in (at_start, are_black, ~are_black)
        for time in np.linspace(0, experiment.time.horizon, _TERM_TIMES).tolist()
    ]


def _rounded_up(number: float) -> float:
    """Return the next larger number with two significant digits."""
    unit = 10.0 ** (math.floor(math.log10(number)) - 1)
    return (math.floor(number / unit) + 1) * unit


def grid_form_findings(grid: Grid, function: UserFunction, start: Points) -> Iterator[Finding]:
    """Refuse a user's term that no grid can take, as the crowd at the `start` shows.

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
    if not agree(before, after):
        yield refusal(
            f"A grid cannot take your {function}: it counts the cells as sheep, even empty ones. "
            f"Weigh each point by crowd.masses, {OR_SHEEP}."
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

"""The checks before a run: its memory, where the animals start, and the scales of its forces."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import psutil
import shapely

from herding.checks import Finding, refusal, warning
from herding.checks.settings import or_rescale
from herding.errors import roughly
from herding.model.potentials import (
    DOG_MARGIN,
    length_scales,
)
from herding.settings.experiment import Experiment, model_of
from herding.settings.regions import bounds_of
from herding.settings.terrain import (
    clearance_of,
    degrees_hint,
    outlines_of,
    pen_core_of,
    place_text,
    start_geometry,
    walking_distance,
)
from herding.utils.arrays import Floats

if TYPE_CHECKING:
    from herding.model.points import Points

_SCALE_RATIO = 10  # two lengths are of different scales if their ratio is over this

_LIBRARIES = 300e6
_FILE_STRUCTURE = 100e3
_PER_SHEEP = 500  # the stages of a step, and the sums over pairs
_PER_SPATIAL_CELL = 1500  # windows, forces and padded spectra
_PER_STARTING_CELL = 150  # about ten distributions live at once, and the crowd spreads to twice
_TAILS = 10  # standard deviations across the noisy velocities that are stored
_ALL_SLICES = 50e6
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def scale_findings(experiment: Experiment, sheep: Floats | None) -> Iterator[Finding]:
    """Warn if the crowd, the potentials and the dogs are of very different scales.

    The crowd's width is compared with the potentials' ranges, and its distance from the nearest
    dog with the reach of that dog over the horizon.
    """
    width, potentials = experiment.crowd.starting_moments(sheep).width, experiment.potentials
    of_sheep, of_dogs = map(length_scales, potentials)
    if of_sheep and 0 < width < of_sheep.longest / _SCALE_RATIO:
        yield warning(
            f"The crowd is about {roughly(width)} wide, far smaller than the range of "
            f"crowd.potential ({roughly(of_sheep.longest)}), so it may burst. "
            + or_rescale("Shorten that range", experiment.crowd)
        )
    longest = max(of_sheep.longest if of_sheep else 0, of_dogs.shortest if of_dogs else np.inf)
    from herding.model.force_tables import cutoff_of  # which loads the compiler

    # A force that ends is meant to be short. One that is summed need only reach the next sheep.
    is_meant = any(0 < cutoff_of(potential) < math.inf for potential in potentials)
    if not is_meant and width > _SCALE_RATIO * longest * math.sqrt(experiment.crowd.pair_factor):
        yield warning(
            f"The crowd is about {roughly(width)} wide, far larger than the potentials' ranges "
            f"({roughly(longest)}), so most of it feels nothing. "
            + or_rescale(
                "Lengthen the ranges of crowd.potential and dogs.potential", experiment.crowd
            )
        )
    at = np.array(experiment.dogs.positions)
    distance = np.hypot(*(at - at.clip(*bounds_of(experiment.crowd.region).T)).T).min()
    if of_dogs and distance > of_dogs.reach + experiment.dogs.max_speed * experiment.time.horizon:
        yield warning(
            f"The crowd is out of the dogs' reach: the nearest is {roughly(distance)} away, and "
            f"dogs.potential fades by {roughly(of_dogs.reach)}. "
            + or_rescale("Move dogs.positions and cost.destination to the crowd", experiment.crowd)
        )
    limits, scene = experiment.dogs, 2 * (width + distance)
    if limits.max_acceleration and (limits.fenced or limits.clearance):
        braking = limits.max_speed * limits.max_speed / limits.max_acceleration / 2
        if braking > scene:
            yield warning(
                f"From dogs.max_speed a dog needs a way of {roughly(braking)} to brake, and it "
                "always keeps time for that. So it will only creep towards fences and sheep. Lower "
                "dogs.max_speed, or raise dogs.max_acceleration."
            )


def place_findings(experiment: Experiment, sheep: Floats | None) -> Iterator[Finding]:
    """Refuse animals that start where they may not be, and warn of a crowd close to a fence.

    `sheep`, (4, N), is the user's own crowd, or None for `crowd.region`.
    """
    terrain = experiment.terrain
    yield from _misplaced_dogs(experiment, sheep)
    if not terrain.has_fences:
        return
    fences, area = outlines_of(terrain)
    reach = terrain.fence_range
    start = start_geometry(experiment, sheep)
    setting = "crowd.region" if sheep is None else "the sheep"
    parts = shapely.get_parts(start)
    clearance, how_to_lower = clearance_of(experiment, are_sheep=sheep is not None)
    shapely.prepare([fences, area])
    hint, cure = degrees_hint(experiment, start), f"Move {setting} or the fence, or {how_to_lower}."
    # Prepared lines measure only to a polygon's edge, even from within it.
    are_near = shapely.dwithin(fences, parts, max(reach, clearance)) | shapely.intersects(
        fences, parts
    )
    if len(near := parts[are_near]):
        nearest = near[shapely.length(shapely.shortest_line(fences, near)).argmin()]
        line = shapely.shortest_line(nearest, fences).reverse()
        if line.length < clearance * (1 - 1e-9):
            yield refusal(
                f"The crowd starts on a fence, or under {roughly(clearance)} from it, near "
                f"{place_text(line.coords[0])}. {hint or cure}"
            )
        if line.length < 0.9 * reach:
            yield warning(
                f"The crowd starts {roughly(line.length)} from a fence near "
                f"{place_text(line.coords[0])}, within terrain.fence_range ({reach:g}), so the "
                "fence throws it off. Lower that range, or terrain.fence_speed."
            )
    if not area.is_empty and len(outside := parts[~shapely.intersects(area, parts)]):
        yield refusal(
            f"The crowd starts outside the walkable area of {terrain.file}, at "
            f"{place_text(outside[0].centroid.coords[0])}. {hint or f'Move {setting} into it.'}"
        )
    if hint:
        yield warning(hint)


def _misplaced_dogs(experiment: Experiment, sheep: Floats | None) -> Iterator[Finding]:
    """Refuse a fenced dog that starts on a fence, and any dog that starts within its clearance."""
    dogs, terrain = experiment.dogs, experiment.terrain
    limits = []  # what a dog must keep away from, how far, the name of both, and another cure
    if dogs.fenced and terrain.has_fences:
        margin = DOG_MARGIN * terrain.fence_range
        place = f"on a fence, or under {roughly(margin)} from it"
        limits += [(outlines_of(terrain).fences, margin, place, "set dogs.fenced to false")]
    if dogs.clearance:
        crowd = "crowd.region" if sheep is None else "a sheep"
        place = f"within dogs.clearance ({dogs.clearance:g}) of {crowd}"
        limits += [(start_geometry(experiment, sheep), dogs.clearance, place, "lower that")]
    for shape, least, place, cure in limits:
        distances = shapely.distance(shape, shapely.points(dogs.positions))
        for dog in np.flatnonzero(distances < least * (1 - 1e-9)):
            yield refusal(
                f"The dog at {place_text(dogs.positions[dog])} starts {place}. Move "
                f"dogs.positions[{dog}], or {cure}."
            )


def pen_findings(experiment: Experiment, start: "Points") -> Iterator[Finding]:
    """Refuse a pen to which no way leads from some of the crowd at the `start`."""
    if not experiment.cost.pen.region:
        return
    at = start.x[:, start.masses > 0]
    for place in at.T[~walking_distance(experiment, *pen_core_of(experiment)).leads_from(at)]:
        yield refusal(
            f"cost.pen.region cannot be reached from the crowd at {place_text(place)}: fences are "
            "in the way. Open a gate that is well over terrain.fence_range "
            f"({experiment.terrain.fence_range:g}) wide, or move the pen."
        )


def needed_bytes(experiment: Experiment, planned: Experiment) -> float:
    """Return an estimate of a run's peak memory. `planned` is the experiment `as_lookahead`."""
    return _LIBRARIES + sum(memory_of_run(experiment, planned).values())


def memory_findings(parts: Mapping[str, float], libraries: float = _LIBRARIES) -> Iterator[Finding]:
    """Refuse work that cannot fit the memory even if nothing else runs.

    `parts` has its bytes, by the settings that lower them.
    """
    needed, present = libraries + sum(parts.values()), _present_bytes()
    if needed > present:
        yield refusal(
            f"This run needs about {needed / 1e9:,.1f} GB of memory, and the machine has "
            f"{present / 1e9:,.1f} GB. Lower {max(parts, key=parts.__getitem__)}."
        )


def result_bytes(experiment: Experiment) -> float:
    """Return the size of the run file."""
    return _FILE_STRUCTURE + _frame_bytes(experiment) + _series_bytes(experiment)


def memory_of_gradient(experiment: Experiment) -> dict[str, float]:
    """Return the bytes that the gradient of a whole run takes, by the settings that lower them."""
    size, working = _working_bytes(experiment)
    return {f"time.horizon or {size}": working + _kept_bytes(working, experiment.time.slices)}


def memory_of_run(experiment: Experiment, planned: Experiment) -> dict[str, float]:
    """Return the bytes of each part of a run, by the settings that lower them.

    `planned` is the experiment `as_lookahead`, which has any planner's own choices.
    """
    size, working = _working_bytes(experiment)
    controller = planned.controller
    steps = min(controller.lookahead, experiment.time.slices) if controller.has_model else 1
    of_plan, model_size = _kept_bytes(working, steps), size
    if model := model_of(planned):
        of_model = _working_bytes(model)[1]
        of_plan = of_model + _kept_bytes(of_model, steps)
        model_size = "controller.model" if controller.model else size
    group = "controller.planning" if experiment.controller.kind == "planner" else "controller"
    # A result is there twice while its file is written.
    return {
        size: working,
        f"{group}.lookahead or {model_size}": of_plan,
        f"output.frames or {size}": 2 * _frame_bytes(experiment),
        "time.horizon": 2 * _series_bytes(experiment),
    }


def _working_bytes(experiment: Experiment) -> tuple[str, float]:
    """Return the setting that sets the size of a step, and the bytes that a step works in."""
    if not experiment.solver.is_grid:
        return "crowd.size", _PER_SHEEP * float(experiment.crowd.size)
    spatial = _PER_SPATIAL_CELL * experiment.solver.points**2
    return "solver.points", _PER_STARTING_CELL * _starting_cells(experiment) + spatial


def _kept_bytes(working: float, slices: int) -> float:
    """Return a rollout's bytes: all its steps while they are small, or else √H states and steps."""
    return max(
        min(0.3 * working * (slices - 1), _ALL_SLICES), 0.6 * working * (math.sqrt(slices) - 1)
    )


def _frame_bytes(experiment: Experiment) -> int:
    solver = experiment.solver
    numbers = solver.points**2 if solver.is_grid else 4 * experiment.crowd.size
    return 8 * numbers * experiment.frame_count


def _series_bytes(experiment: Experiment) -> int:
    return 8 * experiment.time.slices * (4 * len(experiment.dogs.positions) + 16)


def _starting_cells(experiment: Experiment) -> float:
    """Return the number of cells under the first crowd, widened by its noise and its propulsion.

    A crowd that spreads widely for other reasons will need more.
    """
    crowd, solver, horizon = experiment.crowd, experiment.solver, experiment.time.horizon
    noisy, cruising = crowd.noisy_speed(horizon, crowd.friction), crowd.cruising_speed
    extents = list(np.ptp(bounds_of(crowd.region), axis=1) + (noisy + 2 * cruising) * horizon)
    extents += [max(high - low, 3 * cruising) + _TAILS * noisy for low, high in crowd.velocities]
    widths = [high - low for low, high in solver.domain] + 2 * [2 * solver.velocity_limit]
    shares = (extent / width for extent, width in zip(extents, widths, strict=True))
    return float(math.prod(min(solver.points, solver.points * share + 3) for share in shares))


def _present_bytes() -> float:
    total = float(psutil.virtual_memory().total)
    try:
        return min(total, float(_CONTAINER_LIMIT.read_text("ascii")))
    except (OSError, ValueError):  # no container, or no limit
        return total

"""How much memory and disk a run will take, known before it starts."""

import math
from pathlib import Path

import numpy as np
import psutil

from herding.experiment.experiment import Experiment, frame_count, model_of
from herding.experiment.limits import cruising_speed, noisy_speed
from herding.experiment.planning import as_lookahead
from herding.experiment.regions import bounds_of
from herding.failure import HerdingError

_LIBRARIES = 300e6
_FILE_STRUCTURE = 100e3
_PER_SHEEP = 500  # the stages of a step, and the sums of a sweep
_PER_SPATIAL_CELL = 1500  # windows, forces and padded spectra
_PER_STARTING_CELL = 150  # about ten distributions live at once, and the crowd spreads to twice
_TAILS = 10  # standard deviations across the noisy velocities that are stored
_ALL_SLICES = 50e6
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def needed_bytes(experiment: Experiment) -> float:
    """Return an estimate of a run's peak memory."""
    return _LIBRARIES + sum(_parts(experiment).values())


def require_memory(experiment: Experiment, for_gradient: bool = False) -> None:
    """Raise `HerdingError` for a run that cannot fit the memory even if nothing else runs."""
    parts = _parts(experiment, for_gradient)
    require_megabytes((_LIBRARIES + sum(parts.values())) / 1e6, max(parts, key=parts.__getitem__))


def require_megabytes(needed: float, to_lower: str) -> None:
    """Raise `HerdingError` if the machine has less memory, and name what is `to_lower`."""
    if 1e6 * needed > (present := _present_bytes()):
        raise HerdingError(
            f"This run needs about {_gigabytes(1e6 * needed)} of memory, and the machine has "
            f"{_gigabytes(present)}. Lower {to_lower}."
        )


def result_bytes(experiment: Experiment) -> float:
    """Return the size of the run file."""
    return _FILE_STRUCTURE + _frame_bytes(experiment) + _series_bytes(experiment)


def _parts(experiment: Experiment, for_gradient: bool = False) -> dict[str, float]:
    """Return the bytes of each part of a run, by the settings that lower them."""
    size, working = _working_bytes(experiment)
    if for_gradient:
        return {f"time.horizon or {size}": working + _kept_bytes(working, experiment.time.slices)}
    setting = "controller.planning" if experiment.controller.planner else "controller"
    experiment = as_lookahead(experiment)
    plan = min(experiment.controller.lookahead, experiment.time.slices)
    if experiment.controller.rule:
        plan = 1
    planning = {f"controller.lookahead or {size}": _kept_bytes(working, plan)}
    if model := model_of(experiment):
        own, name = _working_bytes(model)[1], "controller.model"
        name = name if experiment.controller.model else size
        planning = {f"{setting}.lookahead or {name}": own + _kept_bytes(own, plan)}
    # A result is there twice while its file is written.
    return {
        size: working,
        **planning,
        f"output.frames or {size}": 2 * _frame_bytes(experiment),
        "time.horizon": 2 * _series_bytes(experiment),
    }


def _working_bytes(experiment: Experiment) -> tuple[str, float]:
    """Return the setting that sets the size of a step, and the bytes that a step works in."""
    if experiment.solver.kind == "particles":
        return "crowd.size", _PER_SHEEP * float(experiment.crowd.size)
    spatial = _PER_SPATIAL_CELL * experiment.solver.points**2
    return "solver.points", _PER_STARTING_CELL * _starting_cells(experiment) + spatial


def _kept_bytes(working: float, slices: int) -> float:
    """Return a rollout's bytes: all its steps while they are small, or else √H states and steps."""
    return max(
        min(0.3 * working * (slices - 1), _ALL_SLICES), 0.6 * working * (math.sqrt(slices) - 1)
    )


def _frame_bytes(experiment: Experiment) -> int:
    particles = experiment.solver.kind == "particles"
    numbers = 4 * experiment.crowd.size if particles else experiment.solver.points**2
    return 8 * numbers * frame_count(experiment)


def _series_bytes(experiment: Experiment) -> int:
    return 8 * experiment.time.slices * (4 * len(experiment.dogs.positions) + 16)


def _starting_cells(experiment: Experiment) -> float:
    """Return the number of cells under the first crowd, widened by its noise and its propulsion.

    A crowd that spreads widely for other reasons will need more.
    """
    crowd, solver, horizon = experiment.crowd, experiment.solver, experiment.time.horizon
    noisy, cruising = noisy_speed(crowd, horizon, crowd.friction), cruising_speed(crowd)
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


def _gigabytes(size: float) -> str:
    return f"{size / 1e9:,.1f} GB"

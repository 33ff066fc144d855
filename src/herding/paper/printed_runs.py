"""The study `printed` runs the paper's own method into ordinary run files, and times it."""

import time
import tracemalloc
from collections import defaultdict, deque
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from herding import __version__
from herding.experiment.experiment import Experiment, derived, frame_count, frame_steps, level_of
from herding.experiment.levels import as_settings
from herding.experiment.memory import require_megabytes
from herding.experiment.regions import bounds_of, is_box
from herding.experiment.unread import keys_in
from herding.experiment.yaml_text import to_yaml
from herding.failure import HerdingError, warn
from herding.machine.progress import progress_display
from herding.paper.printed import MeanField, Morse, Parameters, Particles, instantaneous_control
from herding.paper.printed.particles import BLOCK
from herding.paper.printed_variants import DEPARTURES
from herding.runs.variables import FORMAT_VERSION, OF_ALL_RUNS, OF_SOME_RUNS, RunArrays
from herding.simulation.particles import drawn_sheep
from herding.simulation.run_state import Stopped

_MORSE = ("attraction", "repulsion", "attraction_range", "repulsion_range")
# The settings that the printed method reads. It also has no use for those under `solver` and
# `output`, which are not part of the model.
_READ = {
    *(f"crowd.{key}" for key in ("size", "seed", "sampling", "region", "velocities", "friction")),
    *(f"{group}.potential.{key}" for group in ("crowd", "dogs") for key in _MORSE),
    *(f"dogs.{key}" for key in ("positions", "count", "max_speed")),
    *(f"cost.{key}" for key in ("destination", "variance_ratio")),
    *(f"cost.{key}_weight" for key in ("variance", "destination", "control")),
    *(f"time.{key}" for key in ("horizon", "step")),
    *(f"controller.{key}" for key in ("initial_step", "sufficient_decrease", "warm_start")),
    *(f"controller.{key}" for key in ("gradient_steps", "adjoint")),
}
_SOLVER = {"start": "plain", "substeps": 1, "summation": "direct", "resolution": "ignore"}
_MOST_EDGE_MASS = 1e-3  # as in the engine
_VARIABLES = {
    **OF_ALL_RUNS,
    "variance_cost": (("time",), "J1 = sigma1/4 (V - V_des)^2"),
    "destination_cost": (("time",), "J2 = sigma2/2 |E - E_des|^2"),
    **OF_SOME_RUNS,
}


def simulate(experiment: Experiment, departure: str = "base") -> RunArrays | str:
    """Return the run of an experiment by the printed method, with one departure.

    If dogs that stand still let the crowd leave the grid, warn and return "" for an empty file.
    """
    experiment = printed_experiment(experiment, departure)
    require_megabytes(printed_megabytes(experiment), "the study's finest levels")
    try:
        return run_printed(experiment, departure)
    except Stopped as error:
        if experiment.dogs.max_speed:
            raise
        warn(f"A run with standing dogs cannot end, so what rests on it is left out. {error}")
        return ""


def measure_timing(experiments: list[Experiment], steps: int) -> dict[str, dict[str, float]]:
    """Return by level the time and memory of the first steps, with dense arrays.

    The large levels take minutes, so each is timed once. Memory is at its peak by the second step.
    """

    def seconds(experiment: Experiment, steps: int) -> float:
        system: Any = printed_system(experiment, dense=True)
        start = time.perf_counter()
        deque(islice(instantaneous_control(system), steps), maxlen=0)
        return time.perf_counter() - start

    needed = max(printed_megabytes(each, dense=True) for each in experiments)
    require_megabytes(needed, "the study's finest levels")
    measures = {}
    for experiment in map(printed_experiment, experiments):
        level = level_of(experiment)
        seconds(experiment.changed(**as_settings(f"{level[0]}10")), 1)  # which loads the kernels
        tracemalloc.start()
        seconds(experiment, min(steps, 2))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        measures[level] = {"seconds": seconds(experiment, steps), "megabytes": peak / 1e6}
    return measures


def printed_experiment(experiment: Experiment, departure: str = "base") -> Experiment:
    """Return an experiment with the solver's settings of the printed method, and a departure's.

    Raise `HerdingError` if it has anything that the paper's model lacks.
    """
    if beyond := list(_beyond_the_paper(experiment)):
        raise HerdingError(
            f"The printed method has only the paper's model, and cannot take {', '.join(beyond)}. "
            "Leave that out of the study, or ask for the engine's targets, such as all."
        )
    return derived(derived(experiment, solver=_SOLVER), **DEPARTURES[departure].settings)


def _beyond_the_paper(experiment: Experiment) -> Iterator[str]:
    given = experiment.model_dump(exclude_defaults=True, exclude={"solver", "output"})
    yield from (key for key in keys_in(given) if key not in _READ)
    if not is_box(experiment.crowd.region):
        yield "a crowd.region that is no box"


def parameters_of(experiment: Experiment) -> Parameters:
    """Return an experiment's settings under the paper's symbols."""
    crowd, dogs, cost = experiment.crowd, experiment.dogs, experiment.cost
    controller, limit = experiment.controller, experiment.solver.velocity_limit
    step = controller.initial_step
    return Parameters(
        Phi1=_morse(crowd.potential),
        Phi2=_morse(dogs.potential),
        alpha=crowd.friction,
        Omega0=(*map(tuple, bounds_of(crowd.region).tolist()), *crowd.velocities),
        Omega=(*experiment.solver.domain, (-limit, limit), (-limit, limit)),
        d0=dogs.positions,
        u_max=dogs.max_speed,
        E_des=cost.destination,
        V_ratio=cost.variance_ratio,
        sigma1=cost.variance_weight,
        sigma2=cost.destination_weight,
        sigma3=cost.control_weight,
        T=experiment.time.horizon,
        tau=experiment.time.step,
        omega0=len(dogs.positions) / cost.control_weight if step == "auto" else step,
        gamma=controller.sufficient_decrease,
        warm_start=controller.warm_start,
        gradient_steps=controller.gradient_steps,
    )


def _morse(given: Any) -> Morse:
    return Morse(given.attraction, given.repulsion, given.attraction_range, given.repulsion_range)


def printed_megabytes(experiment: Experiment, dense: bool = False) -> int:
    """Return the memory to reserve for the printed method, with the libraries and Snakemake."""
    frames = 2 * frame_count(experiment)  # a result is there twice while its file is written
    if experiment.solver.kind == "particles":
        size = experiment.crowd.size
        numbers = 14 * (size if dense else BLOCK) ** 2 + (4 * frames + 100) * size
    else:  # the box round the mass has a small part of a fine grid
        cells = experiment.solver.points**4
        numbers = 8 * (cells if dense else cells // 4) + frames * experiment.solver.points**2
    return 700 + 8 * numbers // 10**6


def printed_system(
    experiment: Experiment, departure: str = "base", dense: bool = False
) -> Particles | MeanField:
    """Return the printed method's system for an experiment. Its sheep are the engine's."""
    p, classes = parameters_of(experiment), DEPARTURES[departure]
    if experiment.solver.kind == "mean_field":
        return classes.mean_field(p, experiment.solver.points, dense=dense)
    sheep = drawn_sheep(experiment.crowd)
    return classes.particles(p, sheep[:2], sheep[2:], dense=dense)


def run_printed(experiment: Experiment, departure: str = "base") -> RunArrays:
    """Return the run of an experiment by the printed method, or raise `Stopped`."""
    system: Any = printed_system(experiment, departure)
    frames, slices = frame_steps(experiment), experiment.time.slices
    times = np.linspace(0, experiment.time.horizon, slices + 1)
    values: dict[str, list[Any]] = defaultdict(list)

    def record(step: int, y: Any, u: Any) -> None:
        measured = _measured(system, y, u)
        if not all(np.isfinite(each).all() for each in measured.values()):
            raise ValueError("The run is no longer finite. Shorten time.step.")
        if measured.get("edge_mass", 0) > _MOST_EDGE_MASS:
            raise ValueError(
                "The crowd is leaving the grid. Widen solver.domain or solver.velocity_limit."
            )
        for name, value in measured.items():
            along = _VARIABLES[name][0][0]
            if {"time": True, "slice": step > 0, "frame": step in frames}[along]:
                values[name].append(value)

    with progress_display(level_of(experiment), 0, slices, visible=True) as show:
        try:
            record(0, system.initial_state(), np.zeros((2, system.p.M)))
            for number, step in enumerate(instantaneous_control(system), start=1):
                record(number, step.y, step.u)
                values["step_size"].append(step.omega)
                show(number, "")
        except ValueError as error:
            reached = times[len(values["step_size"])]
            raise Stopped(f"The printed method stopped at t = {reached:g}. {error}") from None

    variables: dict[str, Any] = {
        name: (dimensions, np.array(values[name]), {"long_name": meaning})
        for name, (dimensions, meaning) in _VARIABLES.items()
        if name in values
    }
    coordinates = {"time": times, "slice": times[:-1], "frame": times[frames], "axis": ["x", "y"]}
    if isinstance(system, MeanField):
        coordinates |= {"x": system.centres[0], "y": system.centres[1]}
    attributes = {
        "format_version": FORMAT_VERSION,
        "herding_version": __version__,
        "experiment": to_yaml(experiment),
        "desired_variance": system.V_bar,
        "method": "printed" if departure == "base" else f"printed, with the departure {departure}",
    }
    variables |= {name: ((name,), each, {}) for name, each in coordinates.items()}
    return RunArrays(variables, attributes)


def _measured(system: Particles | MeanField, y: Any, u: Any) -> dict[str, Any]:
    """Return the run file's variables for the state y, which the control u has led to."""
    mean, variance = system.moments(y)
    costs = ("variance_cost", "destination_cost", "control_cost")
    values = {"control": u.T, "mean": mean, "variance": variance}
    values |= dict(zip(costs, system.costs(y, u), strict=True))
    if isinstance(system, Particles):
        x, v, d = system.split(y)
        return values | {"dogs": d.T.copy(), "positions": x.T, "velocities": v.T}
    density, area = np.zeros(system.shape[:2]), system.h[0] * system.h[1]
    density[y.box[:2]] = system.rho(y.f)
    at_walls = [
        y.f.take(cell - cells.start, axis).sum()
        for axis, cells in enumerate(y.box)
        for cell in (0, system.shape[axis] - 1)
        if cells.start <= cell < cells.stop
    ]
    return values | {
        "dogs": y.d.T,
        "density": density,
        "mass": density.sum() * area,
        "negative_mass": -density.clip(max=0).sum() * area,
        "edge_mass": np.abs(at_walls).sum() * system.h.prod(),
    }

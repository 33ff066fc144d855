"""These jobs run the printed method into ordinary run files, and time it for its Table 2."""

import json
import time
import tracemalloc
from collections import defaultdict, deque
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from herding import __version__
from herding.experiment.experiment import Experiment, frame_steps, level_of
from herding.experiment.yaml_text import to_yaml
from herding.failure import warn
from herding.machine.progress import progress_display
from herding.paper.printed import MeanField, Particles, instantaneous_control
from herding.paper.study.departures import DEPARTURES
from herding.paper.study.printed import parameters_of
from herding.paper.study.sections import BASE
from herding.runs.files import write_run
from herding.runs.variables import FORMAT_VERSION, OF_ALL_RUNS, OF_SOME_RUNS
from herding.simulation.particles import drawn_sheep
from herding.simulation.run_state import Stopped

_MOST_EDGE_MASS = 1e-3  # as in the engine
_VARIABLES = {
    **OF_ALL_RUNS,
    "variance_cost": (("time",), "J1 = sigma1/4 (V - V_des)^2"),
    "destination_cost": (("time",), "J2 = sigma2/2 |E - E_des|^2"),
    **OF_SOME_RUNS,
}


def simulate_printed(experiment: dict[str, Any], departure: str, result: str) -> None:
    """Run an experiment by the printed method with one departure, and write its run file.

    If dogs that stand still let the crowd leave the grid, warn and write an empty file.
    """
    settings = Experiment(**experiment)
    try:
        write_run(run_printed(settings, departure), Path(result))
    except Stopped as error:
        if settings.dogs.max_speed:
            raise
        warn(f"A run with standing dogs cannot end, so what rests on it is left out. {error}")
        Path(result).write_bytes(b"")


def printed_system(
    experiment: Experiment, departure: str = BASE, dense: bool = False
) -> Particles | MeanField:
    """Return the printed method's system for an experiment. Its sheep are the engine's."""
    p, classes = parameters_of(experiment), DEPARTURES[departure]
    if experiment.solver.kind == "mean_field":
        return classes.mean_field(p, experiment.solver.points, dense=dense)
    sheep = drawn_sheep(experiment.crowd)
    return classes.particles(p, sheep[:2], sheep[2:], dense=dense)


def run_printed(experiment: Experiment, departure: str = BASE) -> xr.Dataset:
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

    variables = {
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
        "method": "printed" if departure == BASE else f"printed, with the departure {departure}",
    }
    return xr.Dataset(variables, coordinates, attributes)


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


def measure_printed_timing(experiments: dict[str, Any], steps: int, timing: str) -> None:
    """Write the time and memory of each level's first steps, with dense arrays, as JSON.

    The large levels take minutes, so each is timed once. Memory is at its peak by the second step.
    """
    measures = {}
    for level, settings in experiments.items():
        experiment = Experiment(**settings)
        _seconds(experiment.changed(**_toy_size(experiment)), 1)  # which loads the kernels
        tracemalloc.start()
        _seconds(experiment, min(steps, 2))
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        measures[level] = {"seconds": _seconds(experiment, steps), "megabytes": peak / 1e6}
    Path(timing).write_text(json.dumps(measures, indent=2))


def _toy_size(experiment: Experiment) -> dict[str, Any]:
    is_grid = experiment.solver.kind == "mean_field"
    return {"solver": {"points": 10}} if is_grid else {"crowd": {"size": 10}}


def _seconds(experiment: Experiment, steps: int) -> float:
    system: Any = printed_system(experiment, dense=True)
    start = time.perf_counter()
    deque(islice(instantaneous_control(system), steps), maxlen=0)
    return time.perf_counter() - start

"""The studies `printed` and `departures` run the paper's own method into ordinary run files.

A *departure* is a way in which the engine, or another reading, differs from that method. It is a
subclass of a printed system that changes one thing, or a change of the settings.
"""

import time
import tracemalloc
from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np

from herding._compiled.threads import ThreadPool
from herding.assembly.particles import drawn_sheep
from herding.checks import report
from herding.checks.before import memory_findings
from herding.checks.mean_field import MAX_EDGE_MASS
from herding.checks.settings import keys_set_by
from herding.errors import HerdingError, Stopped, warn
from herding.mean_field.forces import cell_forces
from herding.mean_field.start import matched_shares
from herding.model import potentials
from herding.model.force_tables import force_law
from herding.paper.printed import MeanField, Morse, Parameters, Particles, instantaneous_control
from herding.paper.printed.mean_field import Box, State
from herding.paper.printed.model import Array, K, System, grad_K
from herding.paper.printed.particles import BLOCK
from herding.particles.multipole import fast_sum, tolerances_for
from herding.runs import VARIABLES, RunArrays
from herding.settings.experiment import Experiment, derived
from herding.settings.levels import as_settings
from herding.settings.regions import bounds_of, is_box
from herding.utils.terminal import progress_display

ENGINE = "engine"
_TOLERANCE = 1e-6  # of the fast sum


_SIGMA3 = {"cost": {"control_weight": 1e-7}}
_OMEGA0 = {"controller": {"initial_step": 1e3}}
_SHARE_OF_T = {"time": {"step": 0.2}}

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


class LagrangeDrift(MeanField):
    @staticmethod
    def interpolate(f: Array, t: Array) -> Array:
        """Return the cubic through f[0] to f[3], which stand at t = −1, 0, 1 and 2."""
        outer = (t + 1) * f[3] - (t - 2) * f[0]
        inner = (t - 1) * f[1] - t * f[2]
        return t * (t - 1) / 6 * outer + (t + 1) * (t - 2) / 2 * inner


class MomentumPutBack(MeanField):
    def kick(self, f: Array, box: Box, force: Array, dt: float, extend: bool = False) -> Array:
        """Kick, and then give each cell in space its exact momentum, by a flux along |f|."""
        kicked = super().kick(f, box, force, dt, extend)
        if extend:  # the adjoint has no momentum
            return kicked
        alpha = self.p.alpha
        duration = -np.expm1(-alpha * dt) / alpha if alpha else dt
        for axis in (2, 3):
            before, after = np.moveaxis(f, axis, 3), np.moveaxis(kicked, axis, 3)
            v, masses = self.centres[axis][box[axis]], before.sum(axis=2)
            gain = duration * (force[axis - 2] * masses.sum(axis=2) - alpha * masses @ v)
            lost = gain - (after.sum(axis=2) - masses) @ v
            flux = np.abs(after[..., :-1]) + np.abs(after[..., 1:])
            flux *= (lost / self.h[axis] / (flux.sum(axis=(2, 3)) + 1e-300))[:, :, None, None]
            after[..., :-1] -= flux
            after[..., 1:] += flux
        return kicked


class OddVelocities(MeanField):
    def __init__(self, p: Parameters, n: int, dense: bool = False) -> None:
        super().__init__(p, n, n_v=n if n % 2 else n + 1, dense=dense)


class MatchedStart(MeanField):
    def initial_masses(self, axis: int) -> Array:
        in_cells = (np.array(self.p.Omega0[axis]) - self.centres[axis][0]) / self.h[axis]
        return matched_shares(in_cells, self.shape[axis])


class SmoothedForces(MeanField):
    """The sheep's force is a mean over the cell, and the dogs hover a cell's radius above it."""

    def K1(self, z: Array) -> Array:
        potential = _engines(self.p)
        return -cell_forces(potential, self.h[:2], z / self.h[:2, None, None])

    def K2(self, z: Array) -> Array:
        return K(self.p.Phi2, self._raised(z))[:2]

    def grad_K2(self, z: Array, s: Array) -> Array:
        in_space = np.concatenate([s, np.zeros_like(s[:1])])
        return grad_K(self.p.Phi2, self._raised(z), in_space)[:2]

    def _raised(self, z: Array) -> Array:
        radius = np.sqrt(np.sum(self.h[:2] ** 2) / 12)
        return np.concatenate([z, np.full_like(z[:1], radius)])


class FastSum(Particles):
    @cached_property
    def _pool(self) -> ThreadPool:
        return ThreadPool(1)

    def interaction(self, x: Array) -> Array:
        potential, x = _engines(self.p), np.ascontiguousarray(x)
        law, tried = force_law(potential), tolerances_for(_TOLERANCE)
        return -fast_sum(self._pool, law, potential, x, x, _TOLERANCE, tried)


def _engines(p: Parameters) -> potentials.Morse:
    """Return the sheep's potential in the engine's form."""
    return potentials.Morse(p.Phi1.A, p.Phi1.R, p.Phi1.a, p.Phi1.r)


class _MeanGradient(System[Any]):
    """An exact adjoint gives the mean of φ over the slice. φ is a cubic, so that is a quarter."""

    def solve_adjoint(self, y: Any, y_end: Any) -> Array:
        return super().solve_adjoint(y, y_end) / 4  # type: ignore[safe-super]


class SheepsMeanGradient(_MeanGradient, Particles):
    pass


class DensitysMeanGradient(_MeanGradient, MeanField):
    pass


class SheepWithAll(FastSum, SheepsMeanGradient):
    pass


class DensityWithAll(
    LagrangeDrift,
    MomentumPutBack,
    OddVelocities,
    MatchedStart,
    SmoothedForces,
    DensitysMeanGradient,
):
    pass


class DoubledVariance(MeanField):
    def dJ(self, y: State) -> Array:
        """Return (17c) as printed, with σ1/T."""
        p = self.p
        mean, variance = self.moments(y)
        squared_distance = np.sum((self.positions(y.box) - mean[:, None, None]) ** 2, axis=0)
        once_more: Array = p.sigma1 / (2 * p.T) * (variance - self.V_bar) * squared_distance
        return super().dJ(y) + once_more


class SourceInFirstHalf(MeanField):
    def solve_adjoint(self, y: State, y_end: State) -> Array:
        """Return φ with the whole source in the first half step, and the trapezoid rule for (17b).

        The first doubles ∇ᵥg, and the second takes τ/2 for τ/3.
        """
        return 3 * super().solve_adjoint(y, y_end)


@dataclass(frozen=True)
class Departure:
    description: str
    particles: type[Particles] = Particles
    mean_field: type[MeanField] = MeanField
    settings: dict[str, Any] = field(default_factory=dict)

    def changes(self, kind: str) -> bool:
        """Return whether this departure changes the runs of a `solver.kind`."""
        return bool(self.settings) or getattr(self, kind) not in (Particles, MeanField)


DEPARTURES = {
    "base": Departure("None: the printed method"),
    "drift": Departure("Lagrange's cubics in the drift", mean_field=LagrangeDrift),
    "kick": Departure("The kick's lost momentum put back", mean_field=MomentumPutBack),
    "adjoint": Departure("The exact adjoint's gain", SheepsMeanGradient, DensitysMeanGradient),
    "cells": Departure("An odd number of velocity cells", mean_field=OddVelocities),
    "start": Departure("The matched start", mean_field=MatchedStart),
    "forces": Departure("Forces smoothed over a cell", mean_field=SmoothedForces),
    "sum": Departure("The fast sum over pairs", particles=FastSum),
    "all": Departure("All seven of those", SheepWithAll, DensityWithAll),
    ENGINE: Departure("The engine, with the study's start"),
    "variance": Departure("σ1/T in (17c), as printed", mean_field=DoubledVariance),
    "source": Departure("The adjoint's source as printed", mean_field=SourceInFirstHalf),
    "sigma3": Departure("The printed σ3", settings=_SIGMA3),
    "omega0": Departure("The printed σ3 and ω0", settings=_SIGMA3 | _OMEGA0),
    "share": Departure("The printed σ3, and a step of τT", settings=_SIGMA3 | _SHARE_OF_T),
    "share_omega0": Departure(
        "The printed σ3 and ω0, and a step of τT", settings=_SIGMA3 | _OMEGA0 | _SHARE_OF_T
    ),
}


def simulate(experiment: Experiment, departure: str = "base") -> RunArrays | str:
    """Return the run of an experiment by the printed method, with one departure.

    If dogs that stand still let the crowd leave the grid, warn and return "" for an empty file.
    """
    experiment = printed_experiment(experiment, departure)
    report(
        memory_findings(
            {"the study's finest levels": 1e6 * printed_megabytes(experiment)}, libraries=0
        )
    )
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
    report(memory_findings({"the study's finest levels": 1e6 * needed}, libraries=0))
    measures = {}
    for experiment in map(printed_experiment, experiments):
        level = experiment.level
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
    yield from (key for key in keys_set_by(given) if key not in _READ)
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
    frames = 2 * experiment.frame_count  # a result is there twice while its file is written
    if not experiment.solver.is_grid:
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
    if experiment.solver.is_grid:
        return classes.mean_field(p, experiment.solver.points, dense=dense)
    sheep = drawn_sheep(experiment.crowd)
    return classes.particles(p, sheep[:2], sheep[2:], dense=dense)


def run_printed(experiment: Experiment, departure: str = "base") -> RunArrays:
    """Return the run of an experiment by the printed method, or raise `Stopped`."""
    system: Any = printed_system(experiment, departure)
    frames, slices = experiment.frame_steps, experiment.time.slices
    times = experiment.time.times
    values: dict[str, Any] = defaultdict(list)

    def record(step: int, y: Any, u: Any) -> None:
        measured = _measured(system, y, u)
        if not all(np.isfinite(each).all() for each in measured.values()):
            raise ValueError("The run is no longer finite. Shorten time.step.")
        if measured.get("edge_mass", 0) > MAX_EDGE_MASS:
            raise ValueError(
                "The crowd is leaving the grid. Widen solver.domain or solver.velocity_limit."
            )
        for name, value in measured.items():
            along = VARIABLES[name][0][0]
            if {"time": True, "slice": step > 0, "frame": step in frames}[along]:
                values[name].append(value)

    with progress_display(experiment.level, 0, slices, visible=True) as show:
        try:
            record(0, system.initial_state(), np.zeros((2, system.p.M)))
            for number, step in enumerate(instantaneous_control(system), start=1):
                record(number, step.y, step.u)
                values["step_size"].append(step.omega)
                show(number, "")
        except ValueError as error:
            reached = times[len(values["step_size"])]
            raise Stopped(f"The printed method stopped at t = {reached:g}. {error}") from None

    values["frame"] = times[frames]
    if isinstance(system, MeanField):
        values["x"], values["y"] = system.centres[:2]
    method = "printed" if departure == "base" else f"printed, with the departure {departure}"
    return RunArrays(experiment, values, {"desired_variance": system.V_bar, "method": method})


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

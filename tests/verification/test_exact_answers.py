"""Whole runs against what mathematics says of them."""

import numpy as np
import pytest

from herding import Experiment, run
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of
from tests import twins
from tests.distributions import dense
from tests.terms import cells_with
from tests.verification.problems import KINDS, NO_FORCE, Linear, last_state, states_of

FRICTION = 0.25


def test_particles_stream_freely(gauge):
    """Free streaming of particles: x = x₀ + v₀ (1 − exp(−αt))/α"""
    crowd = {"size": 50, "potential": NO_FORCE}
    result = run(Experiment(crowd=crowd, dogs={"potential": NO_FORCE}), progress=False)
    x, v = result.positions.values, result.velocities.values
    decay = np.exp(-FRICTION * result.frame.values)[:, None, None]
    gauge.close("x", x, x[0] + v[0] * (1 - decay) / FRICTION, 1e-10)
    gauge.close("v", v, v[0] * decay, 1e-10)


def test_the_mean_field_streams_freely(gauge, pool):
    """Free streaming of a normal crowd on M32"""
    problem = Linear(k=0.0, c=0.0)
    system, experiment, grid = problem.mean_field(2, 20, 32, pool)
    end = last_state(system, experiment)
    masses = problem.normal(grid, 2).sum(axis=(2, 3)).ravel()
    ours, exact = cells_with(grid.cells, end.crowd.masses), cells_with(grid.cells, masses)
    gauge.close("E", ours.mean, exact.mean, 1e-3)
    gauge.close("V / exact V", ours.variance / exact.variance, 1, 1e-2)
    gauge.at_most("L¹ error in ρ", abs(end.crowd.masses - masses).sum(), 1e-2)


def test_a_crowd_comes_to_rest_on_any_grid(gauge):
    """Friction alone: by t = 55 the variance gains ⟨v²⟩/α², which is 0 at rest, or 10.67"""

    def gain(points, speed):
        experiment = Experiment(
            crowd={"velocities": [[-speed, speed]] * 2, "potential": NO_FORCE},
            dogs={"max_speed": 0, "potential": NO_FORCE},
            time={"horizon": 55, "step": 0.25},
            solver={"kind": "mean_field", "points": points},
        )
        return np.ptp(run(experiment, progress=False).variance.values)

    gauge.close("the gain at rest", [gain(points, 0) for points in (24, 25, 50, 51)], 0, 1e-9)
    exact, grids = 2 / 3 / FRICTION**2, np.array([25, 50, 100])
    excess = [gain(points, 1) - exact for points in grids.tolist()]
    gauge.order("the gain", 10 / (grids | 1), excess, 1)
    gauge.close("M50's gain / M51's", (exact + excess[1]) / gain(51, 1), 1, 1e-3)
    for points, error in zip(grids, excess, strict=True):
        # To first order, what it would be if each sheep were a whole cell too fast on both axes.
        gauge.at_most(f"excess gain on M{points}", error, 2 * 10 / points / FRICTION**2)


def left_alone(kind):
    """The paper's sheep, moving as a whole, with dogs that they ignore."""
    return Experiment(
        crowd={"size": 200, "velocities": [[-0.5, 2], [-1.5, 1]]},
        dogs={"potential": NO_FORCE},
        time={"horizon": 5, "step": 0.05},
        solver={"kind": kind, "points": 25},
    )


def velocity_moment(crowd, experiment, power):
    """The means of vx and vy to a power."""
    if experiment.solver.kind == "particles":
        return (crowd.v**power).mean(axis=1)
    f = dense(crowd.f).sum(axis=(0, 1))
    return np.array([f.sum(axis=1), f.sum(axis=0)]) @ grid_of(experiment).velocities ** power


@pytest.mark.parametrize("kind", KINDS)
def test_the_mean_velocity_decays_by_friction_alone(gauge, pool, kind):
    """With no dogs' force, the mean velocity decays as exp(−αt)"""
    experiment = left_alone(kind)
    states = states_of(system_of(Inputs(experiment, pool)), experiment)
    means = np.array([velocity_moment(state.crowd, experiment, 1) for state in states])
    decay = np.exp(-FRICTION * np.linspace(0, 5, len(means)))[:, None]
    gauge.close("⟨v⟩", means, means[0] * decay, 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_energy_never_rises(gauge, pool, kind):
    """With no dogs' force, the energy never rises, and falls at the rate α⟨v²⟩"""
    experiment = left_alone(kind)
    grid, morse = grid_of(experiment), (20, 50, 100, 2)

    def between(points, others):
        return twins.morse(np.hypot(*points[:, :, None] - others[:, None]), *morse)

    # On the grid, a cell's centre feels the potential's mean over each other cell.
    inside = (np.mgrid[0:6, 0:6].reshape(2, -1).T - 2.5) / 6 * grid.widths
    cells = np.mean([between(grid.cells, grid.cells + at[:, None]) for at in inside], axis=0)
    kinetic, potential = [], []
    for crowd, *_ in states_of(system_of(Inputs(experiment, pool)), experiment):
        kinetic.append(velocity_moment(crowd, experiment, 2).sum() / 2)
        if kind == "particles":
            potential.append(between(crowd.x, crowd.x).mean() / 2)
        else:
            potential.append(crowd.masses @ cells @ crowd.masses / 2)
    energy = np.add(kinetic, potential)
    gauge.at_most("change in a step", np.diff(energy), 0)
    lost = 2 * FRICTION * np.trapezoid(kinetic, dx=0.05)
    limit = {"particles": 1e-3, "mean_field": 0.25}[kind]  # M25 has six cells across the velocities
    gauge.close("loss / exact loss", (energy[0] - energy[-1]) / lost, 1, limit)


def test_particles_under_quadratic_potentials(gauge):
    """Quadratic potentials: the mean and variance of particles obey closed equations"""
    problem = Linear(k=0.1, c=0.15)
    result = run(problem.experiment(5, 250), controller=lambda _: problem.control, progress=False)
    sheep = np.transpose(
        [result.positions[0], result.velocities[0]], (2, 0, 1)
    )  # axis, x or v, sheep
    for time, mean, variance in zip(
        *(result[name].values for name in ("time", "mean", "variance")), strict=True
    ):
        laws = [
            problem.law(time, axis, along.mean(axis=1), np.cov(along, bias=True))
            for axis, along in enumerate(sheep)
        ]
        gauge.close("E", mean, [means[0] for means, _ in laws], 1e-8)
        gauge.close("V / exact V", variance / sum(c[0, 0] for _, c in laws), 1, 1e-8)


def test_the_mean_field_under_quadratic_potentials(gauge, pool):
    """Quadratic potentials: the mean and variance on M32 obey the same equations"""
    problem = Linear(k=0.1, c=0.15)
    system, experiment, _ = problem.mean_field(2, 20, 32, pool)
    for step, state in enumerate(states_of(system, experiment, problem.control)):
        laws = [problem.normal_law(0.1 * step, axis) for axis in (0, 1)]
        crowd = system.points(state)
        gauge.close("E", crowd.mean, [mean[0] for mean, _ in laws], 1e-3)
        gauge.close("V / exact V", crowd.variance / sum(c[0, 0] for _, c in laws), 1, 1e-2)


def test_two_sheep_come_to_rest_where_the_force_vanishes(gauge):
    """Two sheep come to rest ln(125)/0.49 = 9.853702 apart"""
    experiment = Experiment(
        crowd={"size": 2, "friction": 0.6, "region": [[0, 20], [0, 20]]},
        dogs={"positions": [[0, 0]], "potential": NO_FORCE},
        time={"horizon": 120, "step": 0.25},
    )
    end = run(experiment, progress=False).isel(frame=-1)
    # (R/r) exp(−d/r) = (A/a) exp(−d/a)
    rest = np.log(50 / 2 / (20 / 100)) / (1 / 2 - 1 / 100)
    assert round(rest, 6) == 9.853702
    gauge.close("distance", np.hypot(*np.subtract(*end.positions.values)), rest, 1e-9)
    gauge.at_most("speed", abs(end.velocities), 1e-9)


def test_logarithmic_repulsion_settles_at_its_known_size(gauge):
    """Under r²/2 − ln r, N = 2, 7 and 40 particles settle with mean r² = (N − 1)/(2N)"""
    crowd = {
        "friction": 0.5,
        "region": [[-1, 1], [-1, 1]],
        "potential": {"formula": "r^2/2 - log(r)"},
    }
    for size in (2, 7, 40):
        experiment = Experiment(
            crowd=crowd | {"size": size},
            dogs={"positions": [[9, 9]], "potential": NO_FORCE, "max_speed": 0},
            time={"horizon": 300, "step": 0.2},
            solver={"substeps": 1},
        )
        end = run(experiment, progress=False).variance[-1]
        gauge.close("mean r²", end, (size - 1) / (2 * size), 1e-6)

"""Orders of convergence, as slopes against exact solutions of smooth problems."""

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr

from herding import Experiment
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of
from herding.mean_field.distribution import product, spatial_masses
from herding.mean_field.drift import Drift
from herding.mean_field.kick import Kick
from tests import twins
from tests.distributions import dense
from tests.terms import cells_with
from tests.verification.problems import Linear, last_state


def grid_with(points):
    return grid_of(Experiment(solver={"points": points}))


def test_runge_kutta_is_of_fourth_order(gauge, pool, rng):
    """RK4: nine sheep and running dogs, against SciPy's DOP853"""
    x = np.mgrid[0:30:3j, 0:30:3j].reshape(2, 9)  # too far apart to meet the cusp
    v, control = rng.uniform(-1, 1, (2, 9)), rng.uniform(-3, 3, (4, 2))
    dogs = np.array(Experiment().dogs.positions)

    def rates(time, state):
        x, v = state.reshape(2, 2, 9)
        force = twins.mean_force(x, x, (20, 50, 100, 2))
        force += twins.mean_force(x, (dogs + time * control).T, (5, 100, 1000, 50))
        return np.ravel([v, force - 0.25 * v])

    exact = solve_ivp(rates, [0, 4], np.ravel([x, v]), "DOP853", rtol=1e-13, atol=1e-13).y[:, -1]
    steps, errors = [0.4, 0.2, 0.1, 0.05], []
    for step in steps:
        experiment = Experiment(time={"horizon": 4, "step": step})
        end = last_state(
            system_of(Inputs(experiment, pool, sheep=np.vstack([x, v]))), experiment, control
        )
        errors.append(abs(np.ravel(end.crowd[:2]) - exact).max())
    gauge.order("x and v", steps, errors, 4, exactly=True)


def test_the_drift_is_of_second_order_or_more(gauge, pool):
    """Drift: a normal bump is carried along, with τ in proportion to h"""
    widths, errors = [], []
    for n in (32, 48, 64, 96):
        grid, (vx, vy) = grid_with(n), np.eye(n + 1)[[n * 5 // 8, n // 4]]

        def bump(time, grid=grid, vx=vx, vy=vy):
            centre = time * np.array([vx, vy]) @ grid.velocities
            x, y = np.exp(-(((grid.centres - centre[:, None]) / 12) ** 2) / 2)
            return x / x.sum(), y / y.sum()

        f, drift = product(np.outer(*bump(0)), vx, vy), Drift(pool, grid, 10 / (n // 2))
        for _ in range(n // 2):
            f = drift(f).refit.result
        widths.append(grid.widths[0])
        errors.append(abs(spatial_masses(pool, f) - np.outer(*bump(10)).ravel()).sum())
    gauge.order("f", widths, errors, 2)


def test_the_kick_is_of_second_order_or_more(gauge, pool):
    """Kick: a normal bump is pushed and slowed on n = 40 to 640 cells, with τ in proportion to h"""
    friction, push = 0.25, np.array([0.8, -0.5])
    widths, errors = [], []
    for n in (40, 80, 160, 320, 640):
        grid, one_cell = grid_with(n), np.eye(n)[0]

        def bump(time, grid=grid):
            decay = np.exp(-friction * time)
            centre = push / friction * (1 - decay)
            return np.diff(ndtr((grid.velocity_edges - centre[:, None]) / (0.7 * decay)))

        f = product(np.outer(one_cell, one_cell), np.ones(n + 1), np.ones(n + 1))
        f = f._replace(values=np.outer(*bump(0)).ravel())
        kick, acceleration = Kick(pool, grid, 1 / (n // 2)), np.zeros((2, n * n))
        acceleration[:, np.flatnonzero(f.windows[:, 1])] = push[:, None]
        for _ in range(n // 2):
            f, _ = kick(f, (acceleration, friction))
        widths.append(grid.velocity_width)
        errors.append(abs(f.values - np.outer(*bump(1)).ravel()).sum())
    # The limiter flattens the peak, which costs order until the bump is many cells wide.
    gauge.order("f, n ≤ 160", widths[:3], errors[:3], 1)
    gauge.order("f, n ≥ 160", widths[2:], errors[2:], 2)


def test_the_strang_step_is_of_second_order_or_more(gauge, pool):
    """Strang step: a normal crowd under quadratic potentials, with τ in proportion to h"""
    problem, widths, errors = Linear(k=0.1, c=0.15), [], []
    for n in (18, 24, 36, 48):
        system, experiment, grid = problem.mean_field(1, n // 3, n, pool)
        end = last_state(system, experiment, problem.control)
        widths.append(grid.widths[0])
        errors.append(abs(dense(end.crowd.f) - problem.normal(grid, 1)).sum())
    gauge.order("f", widths, errors, 2)


def test_the_splitting_is_of_second_order_in_time(gauge, pool):
    """Splitting: the same crowd's mean, on one grid as τ alone falls"""
    problem, steps, errors = Linear(k=0.1, c=0.15), [], []
    for slices in (6, 9, 12, 18):
        system, experiment, grid = problem.mean_field(1, slices, 20, pool)
        end = last_state(system, experiment, problem.control)
        exact = cells_with(grid.cells, problem.normal(grid, 1).sum(axis=(2, 3)).ravel())
        steps.append(experiment.time.step)
        errors.append(np.hypot(*cells_with(grid.cells, end.crowd.masses).mean - exact.mean))
    gauge.order("E", steps, errors, 2, exactly=True)

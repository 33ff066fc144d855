"""Sheep without inertia, against exact answers."""

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import cumulative_trapezoid

import herding
from herding import run
from tests.general import left_to_itself
from tests.verification.problems import run_with_each_draw_once

pytestmark = pytest.mark.filterwarnings("error:time.step")
SIGMA = 0.8
SPOT = {"dynamics": "first_order", "region": [[0, 0], [0, 0]]}


def own_variances(monkeypatch, experiment):
    """A linear scheme's own variance of x in each frame, with no sampling error."""
    result = run_with_each_draw_once(monkeypatch, experiment, 2)
    return result.frame.values, result.positions.values[..., 0].var(axis=1)


def test_free_diffusion(gauge, monkeypatch):
    """First order: free diffusion has the variance σ²t, and real draws a normal law"""
    experiment = left_to_itself(6, 5, crowd=SPOT | {"noise": SIGMA, "size": 4000})
    x = run(experiment, progress=False).positions.values[-1].ravel() / (SIGMA * 6**0.5)
    gauge.at_least("Kolmogorov–Smirnov p", stats.kstest(x, "norm").pvalue, 0.01)
    times, ours = own_variances(monkeypatch, experiment)
    gauge.close("variance", ours, SIGMA**2 * times, 1e-13)


def test_the_flight_from_one_herder(gauge):
    """Flight: from a standing herder, r = 2.5 − (2.5 − r₀) exp(−3t), and beyond 2.5 none moves"""
    first, steps, errors = np.array([0.3, 1.25, 2.4, 2.6]), np.array([10, 20, 40]), []
    dogs = {"positions": [[0, 0]], "potential": {"formula": "1.5 * max(0, 2.5 - r)^2"}}
    for count in steps.tolist():
        experiment = left_to_itself(
            1, count, crowd={"dynamics": "first_order"}, dogs=dogs, solver={"substeps": 1}
        )
        result = run(experiment, sheep=np.outer(first, [0.6, -0.8]), progress=False)
        exact = first + (2.5 - first).clip(0) * (1 - np.exp(-3 * result.frame.values[:, None]))
        errors.append(abs(result.positions.values - exact[..., None] * [0.6, -0.8]).max())
        assert (result.positions[:, 3] == result.positions[0, 3]).all()
    gauge.order("x", 1 / steps, errors, 3)


def test_the_variance_in_a_quadratic_trough(gauge, monkeypatch):
    """Trough: in U = x²/2 the variance is σ² (1 − exp(−2t))/2"""
    steps, errors, ground = np.array([20, 40, 80]), [], {"formula": "(x^2 + y^2) / 2"}
    for count in steps.tolist():
        experiment = left_to_itself(
            4, count, crowd=SPOT | {"noise": SIGMA}, terrain=ground, solver={"substeps": 1}
        )
        times, ours = own_variances(monkeypatch, experiment)
        errors.append(abs(ours - SIGMA**2 * (1 - np.exp(-2 * times)) / 2).max())
    gauge.order("variance", 4 / steps, errors, 2)


def test_the_stationary_law_in_a_double_trough(gauge):
    """In two troughs, U = (x² − 1)²/4 + abs(y), the sheep settle to the law exp(−2U/σ²)"""
    crowd, ground = SPOT | {"noise": 1, "size": 3000}, {"formula": "(x^2 - 1)^2 / 4 + abs(y)"}
    sheep = run(left_to_itself(10, 250, crowd=crowd, terrain=ground), progress=False).positions[-1]
    at = np.linspace(-9, 9, 4001)
    for axis, height in (("x", (at**2 - 1) ** 2 / 4), ("y", abs(at))):
        below = cumulative_trapezoid(np.exp(-2 * height), at, initial=0)
        shares = np.interp(sheep.sel(axis=axis), at, below / below[-1])
        gauge.at_least(f"Kolmogorov–Smirnov p in {axis}", stats.kstest(shares, "uniform")[1], 0.01)


def test_between_fences_that_hardly_push_the_law_is_uniform(gauge):
    """In a fenced triangle, with long moves, the law is uniform and no sheep escapes"""
    fence = {"fences": [[[0, 0], [4, 0], [0, 4], [0, 0]]], "fence_range": 1e-2, "fence_speed": 1e-3}
    crowd = {"dynamics": "first_order", "region": [[1, 1], [1, 1]], "noise": 1, "size": 3000}
    x, y = run(
        left_to_itself(40, 40, crowd=crowd, terrain=fence), progress=False
    ).positions.T.values
    gauge.at_least("least distance within the fence", min(x.min(), y.min(), 4 - (x + y).max()), 0)
    shares = ((x + y)[:, -1] / 4) ** 2
    gauge.at_least("Kolmogorov–Smirnov p", stats.kstest(shares, "uniform").pvalue, 0.01)


def test_the_limit_of_strong_friction(gauge):
    """With the friction α and forces α times as strong, inertial sheep come within O(1/α)"""

    def final(strength, steps, **crowd):
        experiment = herding.Experiment(
            crowd={"size": 12, "velocities": [[0, 0], [0, 0]], **crowd},
            dogs={"potential": {"attraction": 0, "repulsion": 100 * strength}},
            terrain={"formula": f"{strength} * sin(x / 9 + t)"},
            time={"horizon": 2, "step": 2 / steps},
        ).changed(crowd={"potential": {"attraction": 20 * strength, "repulsion": 50 * strength}})
        result = run(experiment, controller=lambda _: np.full((4, 2), 3.0), progress=False)
        return result.positions.values[-1]

    limit, frictions = final(1, 100, dynamics="first_order"), np.array([25, 50, 100])
    errors = [abs(final(a, 500, friction=a) - limit).max() for a in frictions.tolist()]
    slope = np.polyfit(np.log(1 / frictions), np.log(errors), 1)[0]
    gauge.close("the power of 1/α", slope, 1, 0.1)
    gauge.at_most("distance at α = 100", errors[-1], 0.05)

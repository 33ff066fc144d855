"""Noise, against Lyapunov's equation and Itô's formula."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from herding import run
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of, mean_field_of
from herding.particles import noise
from tests.distributions import dense, whole
from tests.general import left_to_itself
from tests.verification.problems import run_with_each_draw_once, states_of

SIGMA, STIFFNESS, FRICTION = 0.8, 0.5, 0.7
TROUGH = {
    "crowd": {"noise": SIGMA, "friction": FRICTION},
    "terrain": {"formula": f"{STIFFNESS} * (x^2 + y^2) / 2"},
}
AT_REST = {"region": [[0, 0], [0, 0]], "velocities": [[0, 0], [0, 0]]}


def lyapunov(times, start=(0.0, 0.0), stiffness=STIFFNESS, friction=FRICTION):
    """The covariance of x and vx, (time, 2, 2), from C' = AC + CAᵀ + Q."""
    rates, source = np.array([[0, 1], [-stiffness, -friction]]), np.diag([0, SIGMA**2])

    def change(_, flat):
        return (rates @ (c := flat.reshape(2, 2)) + c @ rates.T + source).ravel()

    span, first = (0, times[-1]), np.diag(start).ravel()
    return solve_ivp(change, span, first, t_eval=times, rtol=1e-11, atol=1e-20).y.T.reshape(
        -1, 2, 2
    )


def second_moments(result):
    both = np.array([result.positions, result.velocities])
    return np.einsum("itsa,jtsa->tij", both, both) / both[0, 0].size


def own_covariance(monkeypatch, experiment):
    """A linear scheme's own covariance of x and vx in each frame, with no sampling error."""
    result = run_with_each_draw_once(monkeypatch, experiment.changed(crowd=AT_REST), 4)
    return result.frame.values, second_moments(result)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("friction", [0, 1e-7, 15, 100, 138])
def test_free_motion_is_exact_at_any_step(gauge, monkeypatch, friction):
    """Noise: free motion under friction, against Lyapunov's equation"""
    experiment = left_to_itself(
        0.1, 5, crowd={"noise": SIGMA, "friction": friction}, solver={"substeps": 1}
    )
    times, ours = own_covariance(monkeypatch, experiment)
    exact = lyapunov(times, stiffness=0, friction=friction)
    gauge.close(f"covariance / exact, at ατ = {0.02 * friction:g}", ours[1:] / exact[1:], 1, 1e-8)


def test_a_noisy_sheeps_mean_is_exact_on_a_slope(gauge):
    """Its mean on an even slope, at ατ = 2.5"""
    crowd = {"size": 1, "noise": 1e-30, "friction": 5, **AT_REST, "velocities": [[3, 3], [0, 0]]}
    result = run(left_to_itself(2, 4, crowd=crowd, terrain={"formula": "10 * x"}), progress=False)
    t, ours = result.frame.values, [result.positions[:, 0, 0], result.velocities[:, 0, 0]]
    gauge.close("x and v", ours, [1 - np.exp(-5 * t) - 2 * t, 5 * np.exp(-5 * t) - 2], 1e-13)


def test_noise_has_the_weak_order_two(gauge, monkeypatch):
    """Noise: the covariance in a quadratic trough, at all times, against Lyapunov's equation"""
    for name, alignment in (("covariance", 0), ("aligned cov.", 1.5)):
        steps, errors = np.array([20, 40, 80]), []
        for count in steps.tolist():
            experiment = left_to_itself(4, count, **TROUGH, solver={"substeps": 1})
            aligned = experiment.changed(crowd={"alignment": {"strength": alignment, "decay": 0}})
            times, ours = own_covariance(monkeypatch, aligned)
            errors.append(abs(ours - lyapunov(times, friction=FRICTION + alignment)).max())
        gauge.order(name, 4 / steps, errors, 2, exactly=True)


def test_with_propulsion_a_step_is_of_weak_order_two(gauge, monkeypatch):
    """Noise with propulsion: one step's mean vx and mean squared speed, against Itô's series"""
    # Each sheep is a node of Gauss and Hermite's rule in the two draws that move v, on both axes.
    nodes, weights = np.polynomial.hermite_e.hermegauss(4)
    at = np.indices((4,) * 4).reshape(2, 2, -1)
    draws, masses = np.zeros((4, 2, 256)), weights[at].prod(axis=(0, 1)) / weights.sum() ** 4
    draws[::2] = nodes[at]
    monkeypatch.setattr(noise, "normal_draws", lambda *_: draws[None])
    # With v' = v − |v|² v and σ = 1, the generator L and its square give these at v = (1, 0).
    steps, errors = np.array([0.01, 0.005, 0.0025]), []
    crowd = {"size": 256, "noise": 1, "friction": 0, "propulsion": {"drive": 1, "drag": 1}}
    for step in steps.tolist():
        start = crowd | AT_REST | {"velocities": [[1, 1], [0, 0]]}
        v = run(left_to_itself(step, 1, crowd=start), progress=False).velocities.values[-1].T
        series = [1 - 4 * step**2 / 2, 1 + 2 * step - 12 * step**2 / 2]
        errors.append(abs([v[0] @ masses, (v**2).sum(axis=0) @ masses] - np.array(series)).max())
    gauge.order("a single step", steps, errors, 3)


@pytest.mark.parametrize("strength", [0.5, 8])
def test_aligned_sheep_settle_at_the_right_variance(gauge, monkeypatch, strength):
    """Noise with alignment: v settles at the variance σ²/(2(α + strength)), even at a long step"""
    crowd = {"noise": 1, "friction": 0.25, "alignment": {"strength": strength, "decay": 0}}
    _, ours = own_covariance(
        monkeypatch, left_to_itself(15, 60, crowd=crowd, solver={"substeps": 1})
    )
    ratio = ours[-1, 1, 1] * 2 * (0.25 + strength)
    gauge.close(f"variance / exact, at a strength of {strength}", ratio, 1, 1e-8)


def test_random_sheep_follow_lyapunovs_equation(gauge):
    """1500 sheep with their real noise in the trough, against Lyapunov's equation"""
    experiment = left_to_itself(4, 40, **TROUGH).changed(crowd={"size": 1500, **AT_REST})
    result = run(experiment, progress=False).isel(frame=slice(5, None))
    exact = lyapunov(result.frame.values)
    variances = exact.diagonal(axis1=1, axis2=2)
    deviation = np.sqrt((exact**2 + variances[:, None] * variances[..., None]) / 3000)
    gauge.at_most("error in standard errors", abs(second_moments(result) - exact) / deviation, 4)


def test_the_grid_follows_lyapunovs_equation(gauge, pool):
    """Diffusion: the same covariance on M16, M24 and M32, with τ in proportion to h"""
    grids, errors, start = np.array([16, 24, 32]), [], (1.0, 0.6)
    for points in grids.tolist():
        solver = {"kind": "mean_field", "points": points, "domain": [[-5, 5]] * 2}
        experiment = left_to_itself(1.5, points, **TROUGH).changed(
            crowd=AT_REST, solver=solver | {"velocity_limit": 4}
        )
        grid = grid_of(experiment)
        both = np.array(np.meshgrid(grid.centres[0], grid.velocities, indexing="ij"))
        bump = np.exp(-(both[0] ** 2) / start[0] / 2 - both[1] ** 2 / start[1] / 2)
        f = np.einsum("ia,jb->ijab", bump, bump) / bump.sum() ** 2
        states = states_of(mean_field_of(Inputs(experiment, pool), f=whole(f)), experiment)
        ours = [
            np.einsum("pia,qia,ia->pq", both, both, dense(s.crowd.f).sum((1, 3))) for s in states
        ]
        errors.append(abs(ours - lyapunov(np.linspace(0, 1.5, points + 1), start)).max())
    gauge.order("covariance", 10 / grids, errors, 2)

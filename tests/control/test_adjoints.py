"""Both systems' gradients. Long steps lift the control's effect clear of round-off."""

import numpy as np
import pytest

from herding import run
from herding.assembly import system_of
from herding.assembly.inputs import Inputs
from herding.assembly.mean_field import grid_of
from herding.model.rollout import Rollout
from tests import twins
from tests.control.problems import KINDS, experiment_of, mean_field, particles
from tests.steps import moments
from tests.terms import advance, probe


def assert_close(ours, expected, tolerance):
    np.testing.assert_allclose(ours, expected, atol=tolerance * abs(expected).max(), rtol=0)


@pytest.mark.parametrize("slices", [1, 4])
@pytest.mark.parametrize("problem", [particles, mean_field])
def test_the_adjoint_matches_finite_differences(pool, rng, problem, slices):
    system, cost = problem(pool)
    controls = rng.uniform(-3, 3, (slices, 4, 2))
    expected = twins.central_differences(cost, controls, 1e-2)
    expected += 1e-10 / 4 * controls  # J3's
    assert_close(Rollout(system, system.start, controls).gradient(), expected, 1e-6)


@pytest.mark.parametrize("problem", [particles, mean_field])
def test_a_cost_change_is_the_difference_of_the_costs(pool, rng, problem):
    system, cost = problem(pool)
    old, new = rng.uniform(-3, 3, (2, 4, 2))
    assert probe(system, system.start, old, new)[1] == pytest.approx(
        cost([new]) - cost([old]), rel=1e-8
    )


@pytest.mark.parametrize("step", [0.02, 0.25])
@pytest.mark.parametrize("kind", KINDS)
def test_the_shortcut_equals_the_full_adjoint(pool, rng, kind, step):
    system = system_of(Inputs(experiment_of(kind, step), pool))
    state = system.start
    for control in rng.uniform(-3, 3, (3, 4, 2)):
        full = probe(system, state, control, full_adjoint=True)[0]
        assert_close(probe(system, state, control)[0], full, 1e-9)
        state = advance(system, state, control)


@pytest.mark.parametrize("kind", KINDS)
def test_both_adjoints_steer_alike(kind):
    shortcut, full = (
        run(experiment_of(kind, 0.02, dogs={"max_speed": 1e4}, controller={"adjoint": adjoint}))
        for adjoint in ("shortcut", "full")
    )
    assert_close(shortcut.control.values, full.control.values, 1e-9)


@pytest.mark.parametrize("kind", KINDS)
def test_the_gradient_has_its_known_leading_term(pool, kind):
    """τ³/(24 T M) ∫ ∇²Φ2(x − d) ψ(x) dρ, with ψ = σ1 (V − V̄)(x − E) + σ2 (E − E_des)."""
    step = 0.002
    experiment = experiment_of(kind, step)
    system = system_of(Inputs(experiment, pool))
    (crowd, dogs, *_), (mean, variance) = system.start, moments(system, system.start)
    if kind == "particles":
        points, masses, softening = crowd.x, 1 / 25, 0
    else:
        points, masses, softening = grid_of(experiment).cells, crowd.masses, 200 / 14 / 6**0.5
    psi = 5e-3 * 0.1 * variance * (points - mean[:, None]) + 0.5 * (mean[:, None] + 20)

    def work(dogs):
        return (
            twins.mean_force(points, dogs.T, (5, 100, 1000, 50), softening) * psi * masses
        ).sum()

    expected = (
        step**3 / (24 * experiment.time.horizon) * twins.central_differences(work, dogs, 1e-4)
    )
    gradient = probe(system, system.start, np.zeros((4, 2)))[0]
    assert_close(gradient, expected, 1e-3)

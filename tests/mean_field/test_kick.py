import numpy as np
import pytest
from scipy.special import exprel

from herding.mean_field.drift import Drift
from herding.mean_field.kick import Kick
from herding.mean_field.mass_change import shares_of
from herding.mean_field.refit import NEGLIGIBLE, OCCUPIED, refit
from tests import twins
from tests.distributions import dense, faint, ragged, random_like, whole

FRICTION, TIME = 0.3, 0.2


@pytest.fixture
def acceleration(rng):
    return rng.uniform(-2, 2, (2, 121))


def test_the_kick_matches_the_twin(pool, rng, grid, acceleration):
    f = refit(pool, ragged(rng, 11), 11).result
    field = acceleration.reshape(2, 11, 11)
    expected = twins.kick(dense(f), field, grid.velocity_edges, FRICTION, TIME)
    after, _ = Kick(pool, grid, TIME)(f, (acceleration, FRICTION))
    np.testing.assert_allclose(dense(after), expected, atol=1e-13)


def test_the_kick_that_fits_its_windows_matches_the_twins(pool, rng, grid, acceleration):
    f = refit(pool, faint(rng, ragged(rng, 11)), 11).result
    kicked = twins.kick(dense(f), acceleration.reshape(2, 11, 11), grid.velocity_edges, 0.3, TIME)
    fitted, _ = Kick(pool, grid, TIME).refitted(f, (acceleration, 0.3))
    expected = twins.refit(kicked, OCCUPIED, NEGLIGIBLE)
    np.testing.assert_allclose(dense(fitted.result), expected, atol=1e-23)


@pytest.mark.parametrize("cubic_drag", [0, 0.01, 0.2], ids=["none", "slight", "capped"])
def test_the_linearised_mass_change_matches_differences(pool, rng, grid, acceleration, cubic_drag):
    f, weights = refit(pool, ragged(rng, 11), 11).result, rng.normal(size=121)
    kick, drag = Kick(pool, grid, TIME, cubic_drag, noise=0.8), rng.uniform(-0.3, 0.3, 121)
    shares = shares_of(Drift(pool, grid, 0.55, rng.random((2, 10, 11)) < 0.2))
    nudge_push, nudge_drag = rng.normal(size=(2, 121)), rng.normal(size=121)

    def gains(sizes):
        forces = acceleration + sizes[0] * nudge_push, drag + sizes[1] * nudge_drag
        return kick.with_mass_change(f, forces, shares)[1].gains()

    linearised, courant = kick.linearised_mass_change(f, (acceleration, drag), shares, in_drag=True)
    assert (
        linearised.gains() == gains([0, 0])
    ).all()  # to the bit, as the line search subtracts them
    assert courant == kick(f, (acceleration, drag))[1]
    by_push, by_drag = linearised.pull_back(weights).reshape(2, 2, -1)
    expected = twins.central_differences(lambda sizes: weights @ gains(sizes), np.zeros(2), 1e-7)
    np.testing.assert_allclose(
        [(by_push * nudge_push).sum(), (by_drag @ nudge_drag).sum()], expected, 1e-6
    )


@pytest.mark.parametrize(
    "friction", [0.0, FRICTION, np.linspace(-0.1, 0.3, 121)], ids=["none", "even", "by cell"]
)
@pytest.mark.parametrize("width", [1, 7])  # with one cell, the limited flux alone is stuck
def test_mass_and_momentum_follow_newton_exactly(pool, rng, grid, acceleration, friction, width):
    margin = (11 - width) // 2
    f = np.pad(rng.random((11, 11, width, width)), [(0, 0), (0, 0), *[(margin, margin)] * 2])
    acceleration = acceleration / 20  # too weak to carry the middle cell over its faces
    after = dense(Kick(pool, grid, TIME)(whole(f), (acceleration, friction))[0])

    def momentum(f):
        return np.array([f.sum(axis=axis) @ grid.velocities for axis in (3, 2)]).reshape(2, -1)

    decay, mass = np.exp(-friction * TIME), f.sum(axis=(2, 3)).ravel()
    impulse = acceleration * TIME * exprel(-friction * TIME)
    np.testing.assert_allclose(after.sum(axis=(2, 3)).ravel(), mass, rtol=1e-14)
    np.testing.assert_allclose(momentum(after), decay * momentum(f) + mass * impulse, atol=1e-13)


def test_the_transpose_matches_differences_of_the_twin(pool, rng, grid, acceleration):
    f = whole(rng.uniform(-0.2, 1, (11,) * 4))
    g, nudge_f = random_like(rng, f), dense(random_like(rng, f))
    nudge_acceleration = rng.normal(size=acceleration.shape)
    by_f, (*by_push, by_drag) = Kick(pool, grid, TIME).pull_back(f, (acceleration, FRICTION), g)

    def paired(sizes):
        field = (acceleration + sizes[1] * nudge_acceleration).reshape(2, 11, 11)
        kicked = twins.kick(
            dense(f) + sizes[0] * nudge_f, field, grid.velocity_edges, FRICTION + sizes[2], TIME
        )
        return (dense(g) * (kicked - dense(f))).sum()

    ours = [(dense(by_f) * nudge_f).sum(), (by_push * nudge_acceleration).sum(), by_drag.sum()]
    np.testing.assert_allclose(
        ours, twins.central_differences(paired, np.zeros(3), 1e-7), rtol=1e-6
    )


def test_the_courant_number_by_hand(pool, grid):
    acceleration = np.zeros((2, 121))
    acceleration[1, 60] = -3
    _, courant = Kick(pool, grid, TIME)(whole(np.ones((11,) * 4)), (acceleration, 0.0))
    assert courant == pytest.approx(3 * TIME / (10 / 11))


@pytest.mark.parametrize("cubic_drag", [0, 0.01, 0.2], ids=["none", "slight", "capped"])
def test_with_noise_and_cubic_drag_the_transpose_matches_differences(
    pool, rng, grid, acceleration, cubic_drag
):
    f, kick = whole(rng.uniform(0.1, 1, (11,) * 4)), Kick(pool, grid, TIME, cubic_drag, noise=0.8)
    g, nudge_f = random_like(rng, f), random_like(rng, f).values
    nudge_push, nudge_drag = rng.normal(size=(2, 121)), rng.normal(size=121)
    drag = rng.uniform(-0.3, 0.3, 121)
    by_f, (*by_push, by_drag) = kick.pull_back(f, (acceleration, drag), g)

    def paired(sizes):
        forces = acceleration + sizes[1] * nudge_push, drag + sizes[2] * nudge_drag
        after, _ = kick(f._replace(values=f.values + sizes[0] * nudge_f), forces)
        return g.values @ (after.values - f.values)

    ours = [by_f.values @ nudge_f, (by_push * nudge_push).sum(), by_drag @ nudge_drag]
    np.testing.assert_allclose(ours, twins.central_differences(paired, np.zeros(3), 1e-7), 1e-6)


def test_with_cubic_drag_the_courant_number_overlooks_faint_mass(pool, grid):
    f = np.full((11,) * 4, 1e-12)
    f[0, 0, 7, 6] = 1
    _, courant = Kick(pool, grid, TIME, cubic_drag=0.1)(whole(f), (np.zeros((2, 121)), 0.0))
    assert courant == pytest.approx(0.1 * (2**2 + 1) * (10 / 11) ** 2 * 2 * TIME)

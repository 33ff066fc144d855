import numpy as np

from herding.mean_field.drift import Drift
from herding.mean_field.kick import Kick
from herding.mean_field.mass_change import shares_of
from herding.mean_field.refit import refit
from tests import twins
from tests.distributions import dense, ragged

STEP = 0.55


def kicked_and_gains(pool, rng, grid, drift):
    f = refit(pool, ragged(rng, grid.points), grid.velocity_points).result
    forces = rng.uniform(-2, 2, grid.cells.shape), 0.3
    kicked, mass_change, _ = Kick(pool, grid, 0.2).with_mass_change(f, forces, shares_of(drift))
    return kicked, mass_change.gains()


def test_it_is_what_the_twins_drift_does_to_the_masses(pool, rng, any_grid):
    f, gains = kicked_and_gains(pool, rng, any_grid, Drift(pool, any_grid, STEP))
    after = dense(f)
    for axis in (0, 1):
        after = twins.drift(after, axis, any_grid.velocities * STEP / any_grid.widths[axis])
    np.testing.assert_allclose(gains, (after - dense(f)).sum(axis=(2, 3)).ravel(), atol=1e-13)


def test_among_fences_it_is_what_the_drift_does(pool, rng, any_grid):
    n = any_grid.points
    drift = Drift(pool, any_grid, STEP, rng.random((2, n - 1, n)) < 0.2)
    f, gains = kicked_and_gains(pool, rng, any_grid, drift)
    expected = (dense(drift(f).refit.result) - dense(f)).sum(axis=(2, 3)).ravel()
    np.testing.assert_allclose(gains, expected, atol=1e-13)

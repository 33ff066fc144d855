import numpy as np
import pytest

from herding.mean_field.drift import Drift
from herding.mean_field.inflow import Inflow
from tests import twins
from tests.distributions import dense, ragged

STEP = 0.55


@pytest.fixture
def inflow(team, any_grid):
    return Inflow(team, Drift(team, any_grid, STEP))


def test_it_is_what_the_twins_drift_does_to_the_masses(rng, any_grid, inflow):
    after = dense(f := ragged(rng, any_grid.points))
    for axis in (0, 1):
        after = twins.drift(after, axis, any_grid.velocities * STEP / any_grid.widths[axis])
    np.testing.assert_allclose(inflow(f), (after - dense(f)).sum(axis=(2, 3)).ravel(), atol=1e-13)


def test_among_fences_it_is_what_the_drift_does(team, rng, any_grid):
    f = ragged(rng, n := any_grid.points)
    drift = Drift(team, any_grid, STEP, rng.random((2, n - 1, n)) < 0.2)
    gains = (dense(drift(f).refit.result) - dense(f)).sum(axis=(2, 3)).ravel()
    np.testing.assert_allclose(Inflow(team, drift)(f), gains, atol=1e-13)

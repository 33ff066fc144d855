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


def test_the_transpose_is_exact(rng, any_grid, inflow):
    f, weights = ragged(rng, any_grid.points), rng.normal(size=any_grid.points**2)
    assert inflow.pull_back(f, weights).values @ f.values == pytest.approx(
        weights @ inflow(f), 1e-12
    )


def test_among_fences_it_is_what_the_drift_does_and_its_transpose_is_exact(team, rng, any_grid):
    f, weights = ragged(rng, n := any_grid.points), rng.normal(size=n * n)
    drift = Drift(team, any_grid, STEP, rng.random((2, n - 1, n)) < 0.2)
    inflow, after = Inflow(team, drift), dense(drift.along(1, drift.along(0, f)))
    np.testing.assert_allclose(inflow(f), (after - dense(f)).sum(axis=(2, 3)).ravel(), atol=1e-13)
    assert inflow.pull_back(f, weights).values @ f.values == pytest.approx(weights @ inflow(f))

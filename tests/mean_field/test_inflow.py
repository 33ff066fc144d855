import numpy as np
import pytest

from herding.mean_field.drift import Drift
from herding.mean_field.inflow import Inflow
from tests import twins
from tests.distributions import dense, ragged

STEP = 0.55


@pytest.fixture
def inflow(team, grid):
    return Inflow(team, Drift(team, grid, STEP).shares)


def test_it_is_what_the_twins_drift_does_to_the_masses(rng, grid, inflow):
    after = dense(f := ragged(rng, 11))
    for axis in (0, 1):
        after = twins.drift(after, axis, grid.velocities * STEP / grid.widths[axis])
    np.testing.assert_allclose(inflow(f), (after - dense(f)).sum(axis=(2, 3)).ravel(), atol=1e-13)


def test_the_transpose_is_exact(rng, inflow):
    f, weights = ragged(rng, 11), rng.normal(size=121)
    assert inflow.pull_back(f, weights).values @ f.values == pytest.approx(
        weights @ inflow(f), 1e-12
    )

import numpy as np
import pytest

from herding.mean_field.drift import Drift
from tests import twins
from tests.distributions import dense, ragged, random_like, whole

STEP = 0.55


@pytest.mark.parametrize("axis", [0, 1])
def test_the_drift_matches_the_twin(team, rng, any_grid, axis):
    f = ragged(rng, any_grid.points)
    expected = twins.drift(dense(f), axis, any_grid.velocities * STEP / any_grid.widths[axis])
    after = Drift(team, any_grid, STEP).along(axis, f)
    np.testing.assert_allclose(dense(after), expected, atol=1e-14)
    assert after.values.sum() == pytest.approx(f.values.sum(), rel=1e-13)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_transpose_is_exact(team, rng, any_grid, axis):
    f, drift = ragged(rng, any_grid.points), Drift(team, any_grid, STEP)
    after = drift.along(axis, f)
    g = random_like(rng, after)
    before = drift.pull_back(axis, g, f.windows)
    assert before.values @ f.values == pytest.approx(g.values @ after.values, rel=1e-13)


@pytest.mark.parametrize("power", [1, 2])
def test_away_from_the_walls_moments_move_as_free_particles_do(team, rng, grid, power):
    f = np.pad(rng.random((7, 11, 11, 11)), [(2, 2), (0, 0), (0, 0), (0, 0)])
    x, vx = grid.centres[0][:, None, None, None], grid.velocities[:, None]
    after = dense(Drift(team, grid, STEP).along(0, whole(f)))
    assert (x**power * after).sum() == pytest.approx(((x + STEP * vx) ** power * f).sum(), 1e-12)

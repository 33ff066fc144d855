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
    f, fenced = ragged(rng, n := any_grid.points), rng.random((2, n - 1, n)) < 0.2
    drift = Drift(team, any_grid, STEP, fenced)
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


@pytest.mark.parametrize("axis", [0, 1])
def test_a_fence_parts_a_line_into_two_that_keep_their_masses(team, rng, grid, axis):
    fenced = np.zeros((2, 10, 11), bool)
    fenced[axis, 4, 3] = True
    f = np.zeros((11,) * 4)
    np.moveaxis(f, axis, 0)[:5] = 1
    after = np.moveaxis(dense(Drift(team, grid, STEP, fenced).along(axis, whole(f))), axis, 0)
    assert after.sum() == pytest.approx(f.sum(), rel=1e-13)
    assert (abs(after[5:]).sum(axis=(0, 2, 3)) == 0).tolist() == [line == 3 for line in range(11)]

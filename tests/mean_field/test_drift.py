import numpy as np
import pytest

from herding.mean_field.drift import Drift
from herding.mean_field.refit import NEGLIGIBLE, OCCUPIED
from tests import twins
from tests.distributions import dense, faint, ragged, random_like, whole

STEP = 0.55


def twins_drift(f, grid):
    after = dense(f)
    for axis in (0, 1):
        after = twins.drift(after, axis, grid.velocities * STEP / grid.widths[axis])
    return after


def test_the_drift_matches_the_twin(pool, rng, any_grid):
    f = ragged(rng, any_grid.points)
    after = Drift(pool, any_grid, STEP)(f).refit.result
    np.testing.assert_allclose(dense(after), twins_drift(f, any_grid), atol=1e-14)
    assert after.values.sum() == pytest.approx(f.values.sum(), rel=1e-13)


def test_it_fits_the_windows_as_the_twin_does(pool, rng, any_grid):
    f = faint(rng, ragged(rng, any_grid.points))
    fitted = Drift(pool, any_grid, STEP)(f).refit
    expected = twins.refit(twins_drift(f, any_grid), OCCUPIED, NEGLIGIBLE)
    np.testing.assert_allclose(dense(fitted.result), expected, atol=1e-24)
    np.testing.assert_allclose(fitted.masses, expected.sum(axis=(2, 3)).ravel(), atol=1e-23)


def test_the_transpose_is_exact(pool, rng, any_grid):
    f, fenced = ragged(rng, n := any_grid.points), rng.random((2, n - 1, n)) < 0.2
    drifted = (drift := Drift(pool, any_grid, STEP, fenced))(f)
    g = random_like(rng, after := drifted.refit.result)
    before = drift.pull_back(drifted, g)
    assert before.values @ f.values == pytest.approx(g.values @ after.values, rel=1e-13)


@pytest.mark.parametrize("power", [1, 2])
def test_away_from_the_walls_moments_move_as_free_particles_do(pool, rng, grid, power):
    f = np.pad(rng.random((7, 11, 11, 11)), [(2, 2), (0, 0), (0, 0), (0, 0)])
    x, vx = grid.centres[0][:, None, None, None], grid.velocities[:, None]
    after = dense(Drift(pool, grid, STEP)(whole(f)).refit.result)
    assert (x**power * after).sum() == pytest.approx(((x + STEP * vx) ** power * f).sum(), 1e-12)


@pytest.mark.parametrize("axis", [0, 1])
def test_a_fence_parts_a_line_into_two_that_keep_their_masses(pool, rng, grid, axis):
    fenced = np.zeros((2, 10, 11), bool)
    fenced[axis, 4, 3] = True
    f = np.zeros((11,) * 4)
    np.moveaxis(f, axis, 0)[:5] = 1
    np.moveaxis(f, 3 - axis, 0)[grid.velocities != 0] = 0  # nothing moves along the other axis
    after = np.moveaxis(dense(Drift(pool, grid, STEP, fenced)(whole(f)).refit.result), axis, 0)
    assert after.sum() == pytest.approx(f.sum(), rel=1e-13)
    assert (abs(after[5:]).sum(axis=(0, 2, 3)) == 0).tolist() == [line == 3 for line in range(11)]

import numpy as np
import pytest

from herding import HerdingError
from herding.mean_field.distribution import Grid
from herding.mean_field.start import reduced, sample_of
from herding.model.points import Sample
from herding.particles import reduction
from tests.distributions import whole

GRID = Grid(21, [(-100, 100), (-60, 140)], 5)
MIXING = np.array([[20, 0, 0, 0], [9, 12, 0, 0], [0.5, -0.3, 0.6, 0], [0.2, 0.3, 0.3, 0.5]])


def moments(at, masses):
    mean = at @ masses
    return mean, ((at - mean[:, None]) * masses) @ (at - mean[:, None]).T


def test_a_grid_gets_the_sheeps_mean_and_covariance(rng):
    at = MIXING @ rng.uniform(-1.7, 1.7, (4, 3000)) + [[10], [30], [0.3], [-0.2]]
    mean, covariance = moments(
        *sample_of(reduced(Sample(at, np.full(3000, 1 / 3000)), GRID), GRID)[:2]
    )
    np.testing.assert_allclose(mean, at.mean(axis=1), rtol=1e-12)
    np.testing.assert_allclose(covariance, np.cov(at, bias=True), rtol=1e-7)


def test_a_stray_stays_one_even_beside_a_crowd_that_is_narrower_than_a_cell(rng):
    at = rng.normal(0, 0.5, (4, 5000))
    at[:2, 0] = 80, 90
    cells, masses, _ = sample_of(reduced(Sample(at, np.full(5000, 1 / 5000)), GRID), GRID)
    own = cells[0] > 50
    assert masses[own].sum() == pytest.approx(np.full(5000, 1 / 5000))
    np.testing.assert_allclose(cells[:2, own] @ masses[own] * 5000, [80, 90], atol=200 / 21)
    np.testing.assert_allclose(cells @ masses, at.mean(axis=1), atol=1e-12)


def test_sheep_get_a_densitys_moments_with_its_negative_mass_and_its_stray(rng):
    grid = Grid(9, [(-90, 90), (-90, 90)], 3)
    x, y, vx, vy = axes = np.meshgrid(*grid.centres, *[grid.velocities] * 2, indexing="ij")
    f = np.exp(-((x + 30) ** 2 + (y + x / 2) ** 2) / 500 - (vx - y / 50) ** 2 - 2 * vy**2)
    f[(x > 30) | (f < 1e-4)] = 0
    f[(f > 0) & (f < 1e-3)] *= -1
    f[8, 8, 4, 4] = 1e-4 * f.sum()
    f /= f.sum()
    groups = reduction.reduced(sample_of(whole(f), grid), 48, 1.0)
    ours = moments(np.vstack(groups[:2]), groups.masses)
    for own, expected in zip(ours, moments(np.reshape(axes, (4, -1)), f.ravel()), strict=True):
        np.testing.assert_allclose(own, expected, atol=1e-9)
    assert groups.masses[groups.x.min(axis=0) > 50].sum() == pytest.approx(1e-4, rel=0.02)


@pytest.mark.parametrize(("axis", "cure"), [(1, "Widen solver.domain"), (2, "velocity_limit")])
def test_a_crowd_that_the_grid_cannot_hold_is_refused(rng, axis, cure):
    at = rng.normal(0, 1, (4, 100))
    at[axis, 0] = -61
    with pytest.raises(HerdingError, match=cure):
        reduced(Sample(at, np.full(100, 0.01)), GRID)

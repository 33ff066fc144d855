import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from herding import Experiment, run
from herding.mean_field.distribution import Grid
from herding.mean_field.start import deposited, uniform
from tests.distributions import dense

DOMAIN = [(-20, 28), (1e4, 1e4 + 3)]


def moments(f, grid):
    """The mean and the covariance of x, y, vx and vy."""
    axes = np.meshgrid(*grid.centres, grid.velocities, grid.velocities, indexing="ij")
    points, masses = np.reshape(axes, (4, -1)), dense(f).ravel()
    assert masses.min() >= 0
    assert masses.sum() == pytest.approx(1, abs=1e-14)
    return points @ masses, np.cov(points, aweights=masses, bias=True)


def axes_of(grid):
    return [*grid.centres, grid.velocities, grid.velocities]


def least_variance(mean, centres):
    """Of all the mass in the two cells round the mean."""
    above = np.searchsorted(centres, mean)
    return (centres[above] - mean) * (mean - centres[above - 1])


@pytest.mark.slow
@settings(deadline=None, derandomize=True, database=None)
@given(st.integers(12, 17), st.lists(st.floats(0.2, 0.8), min_size=8, max_size=8))
def test_a_uniform_start_has_the_laws_mean_and_the_nearest_variance(points, ends):
    grid = Grid(points, DOMAIN, 3)
    box = np.array([*DOMAIN, (-3, 3), (-3, 3)])
    ranges = box[:, :1] + np.sort(np.reshape(ends, (4, 2))) * np.diff(box)
    mean, covariance = moments(uniform(ranges, grid), grid)
    np.testing.assert_allclose(mean, ranges.mean(axis=1), rtol=1e-12, atol=1e-11)
    least = list(map(least_variance, ranges.mean(axis=1), axes_of(grid)))
    expected = np.maximum(np.ptp(ranges, axis=1) ** 2 / 12, least)
    np.testing.assert_allclose(np.diag(covariance), expected, rtol=1e-9, atol=1e-10)


@pytest.mark.parametrize("points", [25, 50, 100])
def test_the_papers_first_cost_is_exact_on_every_grid(points):
    solver = {"kind": "mean_field", "points": points}
    start = run(Experiment(time={"horizon": 0.02}, solver=solver)).isel(time=0)
    assert start.variance_cost == pytest.approx(5e-3 / 4 * (0.1 * (65**2 + 75**2) / 12) ** 2, 1e-10)
    assert start.destination_cost == pytest.approx(0.5 / 2 * (42.5**2 + 37.5**2), 1e-10)


PLAIN = {"kind": "mean_field", "points": 25, "start": "plain"}


def test_a_plain_start_has_the_cell_means_and_aims_at_the_laws_variance():
    result = run(Experiment(time={"horizon": 0.02}, solver=PLAIN))
    # The cells' edges are −12, −4, … 60, and the crowd is [−10, 55] × [−20, 55].
    x, y = np.zeros((2, 25))
    x[11:20], y[10:20] = [6, *[8] * 7, 3], [*[8] * 9, 3]
    np.testing.assert_allclose(result.density[0], np.outer(x / 65, y / 75) / 64, atol=1e-17)
    desired = 0.9 * (65**2 + 75**2) / 12
    assert result.desired_variance == pytest.approx(desired)
    assert result.variance_cost[0] == pytest.approx(5e-3 / 4 * (result.variance[0] - desired) ** 2)


def test_a_plain_start_counts_each_sheep_in_its_cell(rng):
    sheep = rng.uniform([0, 0, -1, -1], [60, 60, 1, 1], (200, 4))
    result = run(Experiment(time={"horizon": 0.02}, solver=PLAIN), sheep=sheep)
    counts = np.histogram2d(*sheep.T[:2], np.linspace(-100, 100, 26))[0]
    np.testing.assert_allclose(result.density[0], counts / 200 / 64, atol=1e-17)
    assert result.desired_variance == pytest.approx(0.9 * sheep[:, :2].var(axis=0).sum())


def test_a_plain_disc_at_rest_fills_its_inner_cells_evenly():
    crowd = {"region": {"centre": [0, 0], "radius": 40}, "velocities": [[0, 0], [0, 0]]}
    result = run(Experiment(crowd=crowd, time={"horizon": 0.02}, solver=PLAIN))
    inner = result.density[0].sel(x=slice(-24, 24), y=slice(-24, 24))
    np.testing.assert_allclose(inner, 1 / (np.pi * 40**2), rtol=0.01)
    assert result.density[0].sel(x=48, y=0) == 0
    assert result.desired_variance == pytest.approx(0.9 * 40**2 / 2)


@pytest.mark.parametrize("model", ["N64", "M25"])
def test_a_model_of_a_plain_grid_aims_at_the_same_variance(model):
    """The grid starts 1.3 % too wide, so the dogs must shrink it to reach 100.5 %."""
    cost = {"variance_ratio": 1.005, "destination_weight": 0}
    steered = Experiment(
        cost=cost, time={"horizon": 0.1}, solver=PLAIN, controller={"lookahead": 5}
    )
    modelled = steered.changed(controller={"model": model})
    assert np.vdot(run(steered).control, run(modelled).control) > 0


@pytest.mark.parametrize("points", [12, 15])
@pytest.mark.parametrize("size", [20, 500])
def test_two_groups_of_sheep_keep_their_mean_and_variance(rng, points, size):
    grid = Grid(points, DOMAIN, 3)
    sheep = rng.normal([0, 1e4 + 1.5, 0.3, 0], [2, 0.3, 0.6, 0.5], (size, 4)).T
    sheep[0, : size // 4] += 15
    mean, covariance = moments(deposited(sheep, grid), grid)
    np.testing.assert_allclose(mean, sheep.mean(axis=1), rtol=1e-13, atol=1e-13)
    np.testing.assert_allclose(np.diag(covariance), sheep.var(axis=1), rtol=1e-9)


def test_one_sheep_gets_the_least_variance(grid):
    sheep = np.array([3.3, 10.1, 0, -0.7])
    mean, covariance = moments(deposited(sheep[:, None], grid), grid)
    np.testing.assert_allclose(mean, sheep, atol=1e-13)
    least = list(map(least_variance, sheep, axes_of(grid)))
    np.testing.assert_allclose(covariance, np.diag(least), atol=1e-12)


def test_a_crowd_that_turns_by_less_than_a_cell_keeps_turning(rng, grid):
    x, y = rng.uniform(-9, 9, (2, 400))
    sheep = np.array([x, 16 + y, -0.02 * y, 0.02 * x])
    _, covariance = moments(deposited(sheep, grid), grid)
    # Its places are drawn together by h²/12σ², which is 5 % in x.
    assert covariance[0, 3] - covariance[1, 2] == pytest.approx(0.02 * (x.var() + y.var()), 0.05)


def test_a_stray_stays_where_it_is_though_the_rest_are_too_close_for_the_grid(grid):
    sheep = np.tile([[-8.0], [15], [0], [0]], 2000)  # on the edge between two cells
    sheep[0, 0] = 14
    masses = dense(deposited(sheep, grid)).sum(axis=(1, 2, 3))
    assert masses[abs(grid.centres[0] - 14) <= 4].sum() == pytest.approx(1 / 2000, rel=1e-3)

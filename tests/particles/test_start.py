import numpy as np
import pytest

from herding import Experiment, Simulation


def in_unit_cube(size, sampling, seed=0):
    low, high = np.transpose([[-10, 55], [-20, 55], [-1, 1], [-1, 1]])
    start = Simulation(Experiment(crowd={"size": size, "sampling": sampling, "seed": seed}))
    return (np.hstack([start.positions, start.velocities]) - low) / (high - low)


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_a_larger_crowd_contains_the_smaller_of_its_seed_alone(sampling):
    large = in_unit_cube(size=100, sampling=sampling)
    for size in (1, 7):
        np.testing.assert_array_equal(in_unit_cube(size=size, sampling=sampling), large[:size])
    assert not np.isin(in_unit_cube(size=7, sampling=sampling, seed=1), large).any()


def test_sobol_sheep_fill_every_interval_and_square_once():
    points = in_unit_cube(size=256, sampling="sobol", seed=3)
    for axis in points.T:
        assert sorted((256 * axis).astype(int)) == list(range(256))
    assert (np.histogram2d(*points.T[:2], 16, [[0, 1], [0, 1]])[0] == 1).all()


@pytest.mark.parametrize("sampling", ["random", "sobol"])
def test_the_crowd_fills_its_ranges(sampling):
    points = in_unit_cube(size=2000, sampling=sampling)
    np.testing.assert_allclose([points.min(axis=0), 1 - points.max(axis=0)], 0.005, atol=0.005)

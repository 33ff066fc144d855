import numpy as np
import pytest
from scipy.stats import wasserstein_distance

from herding.runs.comparison import histogram_floor, sliced_wasserstein, wasserstein_floor
from herding.runs.norms import density_error
from tests.runs.crowds import gridded, scattered


def draw(rng, masses, size):
    """Sheep from the density that has `masses` on [0, 6]²."""
    chances = masses.clip(min=0).ravel()
    cells = rng.choice(masses.size, size, p=chances / chances.sum())
    corners = np.transpose(np.unravel_index(cells, masses.shape))
    return (corners + rng.random((size, 2))) * 6 / len(masses)


def sliced_by_scipy(first, second):
    angles = np.linspace(0, np.pi, 50, endpoint=False)
    lines = np.transpose([np.cos(angles), np.sin(angles)])
    return np.mean([wasserstein_distance(first @ line, second @ line) for line in lines])


def test_the_floor_of_two_sheep_in_two_cells():
    halves = [[0.5, 0.5], [0, 0]]  # half the time they share a cell, at a distance of 1
    assert histogram_floor(gridded(halves, halves), 2) == pytest.approx(1 / 2)


@pytest.mark.slow
def test_the_floors_are_the_mean_errors_of_many_samples(rng):
    masses = rng.uniform(-0.3, 1, (6, 6))  # with undershoots
    masses /= masses.sum()
    samples = scattered(*(draw(rng, masses, 50) for _ in range(600)))
    measured = density_error(samples, gridded(*[masses] * 600))
    assert histogram_floor(gridded(masses, masses), 50) == pytest.approx(measured, rel=0.015)

    masses = abs(masses) / abs(masses).sum()
    samples = scattered(*(draw(rng, masses, 200) for _ in range(200)))
    measured = sliced_wasserstein(samples, gridded(*[masses] * 200))
    assert wasserstein_floor(gridded(masses, masses), 200) == pytest.approx(measured, rel=0.07)


def test_a_shift_counts_two_over_pi_of_its_length(rng):
    sheep = rng.normal(size=(40, 2))
    distance = sliced_wasserstein(scattered(sheep, sheep + 3, sheep), scattered(*[sheep] * 3))
    assert distance == pytest.approx(2 / np.pi * 3 * 2**0.5 / 2, rel=1e-3)  # in half the frames


def test_one_density_on_two_grids_is_at_no_distance(rng):
    coarse = rng.dirichlet([1] * 9).reshape(3, 3)
    fine = np.kron(coarse, np.full((4, 4), 1 / 16))
    assert sliced_wasserstein(gridded(coarse, coarse), gridded(fine, fine)) < 1e-3


def test_the_wasserstein_distance_is_scipys(rng):
    masses, sheep = rng.dirichlet([1] * 9).reshape(3, 3), rng.normal(3, 3, (30, 2))
    ours = sliced_wasserstein(scattered(sheep, sheep), gridded(masses, masses))
    assert ours == pytest.approx(sliced_by_scipy(sheep, draw(rng, masses, 50_000)), rel=0.01)

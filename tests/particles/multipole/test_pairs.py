import tracemalloc

import numpy as np
import pytest

from herding.model.potentials import Morse
from tests import twins
from tests.pair_sums import pair_forces, pull_back_pair_forces

POTENTIAL = Morse(20.0, 50.0, 100.0, 2.0)


@pytest.mark.parametrize("size", [1, 2, 17, 613])
@pytest.mark.parametrize("spread", [0.01, 30, 1e5])
def test_forces_match_the_twin(pool, rng, size, spread):
    x = rng.normal(0, spread, (2, size))
    expected = twins.mean_force(x, x, POTENTIAL)
    np.testing.assert_allclose(pair_forces(pool, POTENTIAL, x), expected, atol=1e-13, rtol=0)


def test_the_hessian_sweep_matches_the_twin(pool, rng):
    x, weights = rng.normal(0, 10, (2, 2, 70))
    expected = twins.hessian_sweep(x, weights, *POTENTIAL)
    ours = pull_back_pair_forces(pool, POTENTIAL, x, weights)
    np.testing.assert_allclose(ours, expected, atol=1e-13 * abs(expected).max(), rtol=0)


def test_sheep_on_one_spot_exert_no_force(pool, rng):
    x = np.ones((2, 40))
    assert not pair_forces(pool, POTENTIAL, x).any()
    assert not pull_back_pair_forces(pool, POTENTIAL, x, rng.random((2, 40))).any()


def test_no_array_of_all_pairs_is_made(pool, rng):
    x = rng.normal(0, 30, (2, 6000))
    pair_forces(pool, POTENTIAL, x[:, :9].copy())
    tracemalloc.start()
    pair_forces(pool, POTENTIAL, x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 6000**2 / 8  # less than one bit for each pair

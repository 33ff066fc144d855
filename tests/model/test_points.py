import math

import numpy as np
import pytest

from tests.terms import cells_with, sheep_at


@pytest.mark.parametrize("size", [1, 1025, 300_000])
@pytest.mark.parametrize("are_sheep", [True, False])
def test_the_moments_are_exact_to_round_off_far_from_the_origin(rng, size, are_sheep):
    x, masses = 1e6 + rng.normal(size=(2, size)), rng.dirichlet(np.ones(size))
    crowd = sheep_at(x) if are_sheep else cells_with(x, masses)
    mean = np.array([math.fsum(crowd.masses * each) for each in x])
    np.testing.assert_allclose(crowd.mean, mean, rtol=4e-15)
    variance = math.fsum(crowd.masses * ((x - mean[:, None]) ** 2).sum(axis=0))
    assert crowd.variance == pytest.approx(variance, rel=1e-14, abs=1e-18)

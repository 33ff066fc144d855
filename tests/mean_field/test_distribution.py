import numpy as np
import pytest

from herding.mean_field.distribution import product, spatial_masses, velocity_edge_mass
from tests.distributions import dense, ragged


def test_sums_match_dense_sums(pool, rng):
    whole = dense(f := ragged(rng, 9))
    np.testing.assert_allclose(spatial_masses(pool, f), whole.sum(axis=(2, 3)).ravel(), atol=1e-13)
    rims = whole[:, :, [0, -1]], whole[:, :, :, [0, -1]]
    assert velocity_edge_mass(f, 9) == pytest.approx(
        sum(abs(rim.sum(axis=(2, 3))).sum() for rim in rims)
    )


def test_a_product_stores_only_its_support(rng):
    factors = rng.random((4, 7)) * [0, 0, 1, 1, 1, 0, 0]
    f = product(np.outer(*factors[:2]), *factors[2:])
    np.testing.assert_allclose(dense(f), np.einsum("i,j,a,b->ijab", *factors))
    assert len(f.values) == 3**4

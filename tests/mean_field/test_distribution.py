import numpy as np
import pytest

from herding.mean_field.distribution import integrate, product, spatial_masses, tabulate
from herding.mean_field.grid import uniform_shares
from tests.distributions import dense, ragged


def test_sums_match_dense_sums(team, rng):
    f, tables = ragged(rng, 9), rng.random((3, 2, 9, 9))
    along_x = np.einsum("ijab,kia->kij", dense(f), tables[:, 0])
    along_y = np.einsum("ijab,kjb->kij", dense(f), tables[:, 1])
    expected = np.stack([along_x, along_y], axis=1).reshape(3, 2, 81)
    np.testing.assert_allclose(integrate(team, f, tables), expected, atol=1e-13)
    np.testing.assert_allclose(
        spatial_masses(team, f), dense(f).sum(axis=(2, 3)).ravel(), atol=1e-13
    )


def test_tabulating_matches_broadcasting(team, rng):
    f, table = ragged(rng, 9), rng.random((2, 9, 9))
    expected = (table[0][:, None, :, None] + table[1][None, :, None, :]) * (dense(f) != 0)
    np.testing.assert_array_equal(dense(tabulate(team, f, table)), expected)


def test_a_product_stores_only_its_support(rng):
    factors = rng.random((4, 6)) * [0, 0, 1, 1, 1, 0]
    f = product(*factors)
    np.testing.assert_allclose(dense(f), np.einsum("i,j,a,b->ijab", *factors))
    assert len(f.values) == 3**4


@pytest.mark.parametrize(
    ("interval", "shares"),
    [
        ((0.5, 3), [0.2, 0.4, 0.4, 0]),
        ((2, 2), [0, 0.5, 0.5, 0]),
        ((1.75, 1.75), [0, 0.75, 0.25, 0]),
    ],
)
def test_uniform_shares_by_hand(interval, shares):
    np.testing.assert_allclose(uniform_shares(np.arange(5.0), interval), shares)

import numpy as np
import pytest

from herding.mean_field.refit import NEGLIGIBLE, OCCUPIED, refit
from tests import twins
from tests.distributions import dense, faint, ragged, random_like


@pytest.fixture
def f(rng):
    return faint(rng, ragged(rng, 11))


def test_refitting_matches_the_twin_and_counts_what_it_drops(pool, f):
    fitted = refit(pool, f, 11)
    expected = twins.refit(dense(f), OCCUPIED, NEGLIGIBLE)
    np.testing.assert_allclose(dense(fitted.result), expected, atol=1e-26, rtol=1e-13)
    np.testing.assert_allclose(fitted.masses, expected.sum(axis=(2, 3)).ravel(), atol=1e-25)
    assert fitted.dropped_mass > 1e-18
    lost = f.values.sum() - fitted.result.values.sum()
    assert fitted.dropped_mass == pytest.approx(lost, abs=1e-23)


def test_windows_have_a_margin_of_exactly_one_cell(pool, f):
    result = refit(pool, f, 11).result
    for block, window in zip(dense(result).reshape(-1, 11, 11), result.windows, strict=True):
        a, b = np.nonzero(block)
        expected = [a.min() - 1, a.max() + 2, b.min() - 1, b.max() + 2] if len(a) else [0] * 4
        assert (window == np.clip(expected, 0, 11)).all()


def test_the_transpose_is_exact(pool, rng, f):
    fitted = refit(pool, f, 11)
    g = random_like(rng, fitted.result)
    expected = g.values @ fitted.result.values
    assert fitted.pull_back(g).values @ f.values == pytest.approx(expected, rel=1e-13, abs=0)


def test_a_value_that_is_not_finite_shows_in_the_masses_or_in_what_is_dropped(pool, f):
    for place in (0, len(f.values) // 2, -1):
        (values := f.values.copy())[place] = np.nan
        fitted = refit(pool, f._replace(values=values), 11)
        assert np.isnan(fitted.masses.sum() + fitted.dropped_mass)

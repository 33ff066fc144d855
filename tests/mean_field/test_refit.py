import numpy as np
import pytest

from herding.mean_field.refit import NEGLIGIBLE, OCCUPIED, Refit
from tests import twins
from tests.distributions import dense, ragged, random_like


@pytest.fixture
def f(rng):
    """Values on both sides of both thresholds."""
    f = ragged(rng, 11)
    scales = 10.0 ** rng.uniform(-19, -10, len(f.windows)).repeat(np.diff(f.offsets))
    return f._replace(values=scales * f.values**7)


def test_refitting_matches_the_twin_and_counts_what_it_drops(team, f):
    refit = Refit(team, f, 11)
    expected = twins.refit(dense(f), OCCUPIED, NEGLIGIBLE)
    np.testing.assert_allclose(dense(refit.result), expected, atol=1e-26, rtol=1e-13)
    assert refit.dropped_mass > 1e-18
    lost = f.values.sum() - refit.result.values.sum()
    assert refit.dropped_mass == pytest.approx(lost, abs=1e-23)


def test_windows_have_a_margin_of_exactly_one_cell(team, f):
    result = Refit(team, f, 11).result
    for block, window in zip(dense(result).reshape(-1, 11, 11), result.windows, strict=True):
        a, b = np.nonzero(block)
        expected = [a.min() - 1, a.max() + 2, b.min() - 1, b.max() + 2] if len(a) else [0] * 4
        assert (window == np.clip(expected, 0, 11)).all()


def test_the_transpose_is_exact(team, rng, f):
    refit = Refit(team, f, 11)
    g = random_like(rng, refit.result)
    expected = g.values @ refit.result.values
    assert refit.pull_back(g).values @ f.values == pytest.approx(expected, rel=1e-13, abs=0)

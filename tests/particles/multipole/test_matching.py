"""Alignment's sums, direct and fast."""

import numpy as np
import pytest

from herding.model.forces import Alignment
from herding.model.potentials import Influence
from herding.particles.pair_sum import Summation
from tests.particles.multipole.test_multipole import CROWDS, error
from tests.terms import pull_back, push, sheep_at

INFLUENCES = [Influence(0.7, 10.0, 1.0), Influence(3.0, 0.5, 7.5), Influence(1.0, 1e4, 0.0)]


def alignment(pool, influence, method):
    return Alignment(influence, Summation(pool, influence, 1000, method, 1e-6))


@pytest.mark.parametrize("influence", [*INFLUENCES, Influence(1.0, 40.0, 50.0)])
def test_the_direct_sum_is_the_formula(pool, rng, influence):
    x, v = rng.normal(0, 5, (2, 2, 700))
    x[:, 1] = x[:, 0]  # on one spot
    strength, reach, decay = influence
    rates = strength / (1 + ((x[..., None] - x[:, None]) ** 2).sum(axis=0) / reach**2) ** decay
    ours = push(alignment(pool, influence, "direct"), sheep_at(x, v))
    np.testing.assert_allclose(ours, (rates * (v[:, None] - v[..., None])).mean(axis=2), atol=1e-12)


@pytest.mark.parametrize(
    ("crowd", "influence"),
    [(crowd, INFLUENCES[0]) for crowd in ("uniform", "clustered", "one stray", "ring", "heaps")]
    + [("uniform", each) for each in INFLUENCES[1:]],
)
def test_the_fast_sum_and_its_adjoint_keep_their_tolerances(pool, rng, crowd, influence):
    x = CROWDS[crowd](rng)[:, ::-3].copy()
    v, weights = 50 + np.sin(x[::-1] / 9) + rng.normal(0, 0.1, (2, *x.shape))
    fast, direct = (alignment(pool, influence, each) for each in ("fast", "direct"))
    points = sheep_at(x, v)
    assert error(push(fast, points), push(direct, points)) < 1e-6
    ours, exact = (pull_back(each, points, weights) for each in (fast, direct))
    assert error(ours.v, exact.v) < 1e-6
    assert np.linalg.norm(ours.x - exact.x) <= 1e-4 * np.linalg.norm(exact.x)

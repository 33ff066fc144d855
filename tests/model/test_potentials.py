"""Every force, and its derivative, takes any potential."""

import numpy as np
import pytest

from herding.model.forces import DogForce
from tests import twins
from tests.pair_sums import pair_forces, pull_back_pair_forces
from tests.terms import pull_back, push, sheep_at
from tests.verification.problems import Logarithmic, Quadratic


def test_the_sweeps_take_a_quadratic_potential(pool, rng):
    x, weights = rng.normal(size=(2, 2, 600))
    for ours, of in (
        (pair_forces(pool, Quadratic(3.0), x), x),
        (pull_back_pair_forces(pool, Quadratic(3.0), x, weights), weights),
    ):
        np.testing.assert_allclose(ours, -3 * (of - of.mean(axis=1)[:, None]), atol=1e-13)


def test_the_hessian_sweep_takes_a_singular_potential(pool, rng):
    x, weights = rng.normal(size=(2, 2, 9))
    expected = twins.central_differences(
        lambda x: (weights * pair_forces(pool, Logarithmic(), x)).sum(), x, 1e-6
    )
    ours = pull_back_pair_forces(pool, Logarithmic(), x, weights)
    np.testing.assert_allclose(ours, expected, atol=1e-7)


@pytest.mark.parametrize("potential", [Logarithmic(), Quadratic(3.0)], ids=str)
def test_no_potential_acts_at_distance_zero(pool, potential):
    spot, weights = np.ones((2, 2)), np.eye(2)
    force = DogForce(potential)
    for result in (
        pair_forces(pool, potential, spot),
        pull_back_pair_forces(pool, potential, spot, weights),
        push(force, sheep_at(spot, dogs=spot)),
        *pull_back(force, sheep_at(spot, dogs=spot), weights)[:4:3],
    ):
        assert (result == 0).all()

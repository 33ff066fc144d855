import numpy as np
import pytest

from herding.model.forces import DogForce
from herding.model.potentials import Morse
from tests import twins
from tests.terms import pull_back, push, sheep_at

POTENTIAL = Morse(5.0, 100.0, 1000.0, 50.0)


@pytest.mark.parametrize("softening", [0.0, 1.5])
def test_the_force_matches_the_potential(rng, softening):
    points, dogs = rng.normal(0, 20, (2, 7)), rng.normal(0, 20, (3, 2))
    ours = push(DogForce(POTENTIAL, softening), sheep_at(points, dogs=dogs))
    np.testing.assert_allclose(
        ours, twins.mean_force(points, dogs.T, POTENTIAL, softening), atol=1e-14
    )


def test_a_dog_on_a_sheep_exerts_no_force():
    spot, force = sheep_at(np.array([[3.0], [4.0]]), dogs=[[3, 4]]), DogForce(POTENTIAL)
    assert not push(force, spot).any()
    assert not pull_back(force, spot, np.ones((2, 1))).dogs.any()

import numpy as np
import pytest

from herding.model.forces.dogs import DogForce
from herding.model.potentials import Morse
from tests import twins

POTENTIAL = Morse(5.0, 100.0, 1000.0, 50.0)


@pytest.mark.parametrize("softening", [0.0, 1.5])
def test_the_force_and_its_transpose_match_the_potential(rng, softening):
    points, dogs, weights = rng.normal(0, 20, (2, 7)), rng.normal(0, 20, (3, 2)), rng.random((2, 7))
    force = DogForce(POTENTIAL, softening)

    def twin(points, dogs):
        return twins.mean_force(points, dogs.T, POTENTIAL, softening)

    np.testing.assert_allclose(force(points, dogs), twin(points, dogs), atol=1e-14)
    by_points = twins.central_differences(lambda p: (weights * twin(p, dogs)).sum(), points, 1e-4)
    by_dogs = twins.central_differences(lambda d: (weights * twin(points, d)).sum(), dogs, 1e-4)
    for ours, expected in zip(
        force.pull_back(points, dogs, weights), (by_points, by_dogs), strict=True
    ):
        np.testing.assert_allclose(ours, expected, atol=1e-9)


def test_a_dog_on_a_sheep_exerts_no_force():
    spot, force = np.array([[3.0], [4.0]]), DogForce(POTENTIAL)
    assert not force(spot, spot.T).any()
    assert not force.pull_back(spot, spot.T, np.ones((2, 1)))[1].any()

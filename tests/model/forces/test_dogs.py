import numpy as np
import pytest

from herding.model.forces.dogs import DogForce
from herding.model.points import Points
from herding.model.potentials import Morse
from tests import twins

POTENTIAL = Morse(5.0, 100.0, 1000.0, 50.0)


@pytest.mark.parametrize("softening", [0.0, 1.5])
def test_the_force_matches_the_potential(rng, softening):
    points, dogs = rng.normal(0, 20, (2, 7)), rng.normal(0, 20, (3, 2))
    ours = DogForce(POTENTIAL, softening).push(Points(points), dogs)
    np.testing.assert_allclose(
        ours, twins.mean_force(points, dogs.T, POTENTIAL, softening), atol=1e-14
    )


def test_a_dog_on_a_sheep_exerts_no_force():
    spot, force = Points(np.array([[3.0], [4.0]])), DogForce(POTENTIAL)
    assert not force.push(spot, spot.x.T).any()
    assert not force.pull_back(spot, spot.x.T, np.ones((2, 1)), 0).dogs.any()

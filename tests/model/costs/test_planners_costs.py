import numpy as np
import pytest
import shapely

from herding.model.costs import Crowding, Hindmost
from herding.model.walking import distance_to_pen
from tests.terms import price, sheep_at

SHEEP = sheep_at(np.array([[0.0, 4, 0, -11], [0, 0, 7, 0]]), dogs=[[4, 3], [4, 0]])


@pytest.mark.parametrize("power", [2, 4, 7])
def test_the_hindmost_cost_is_the_squared_norm_of_the_distances(power):
    centre = shapely.Point(0, 0)
    walk = distance_to_pen(
        centre, radius=1, fences=shapely.MultiLineString(), reach=1, start=centre
    )
    norm = (np.mean(np.array([0.0, 3, 6, 10]) ** power) + 0.2**power) ** (1 / power)
    assert price(Hindmost(3, walk, power, unit=2), SHEEP) == pytest.approx(1.5 * (norm**2 - 0.04))


def test_crowding_counts_each_dog_and_sheep_within_the_radius():
    """The pairs within 5 are 0, 3 and 4 apart."""
    assert price(Crowding(8, 5), SHEEP) == pytest.approx(2 * (1 + 0.64**2 + 0.36**2))

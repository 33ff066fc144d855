import eikonalfm
import numpy as np
import pytest
import shapely

from herding.model import walking
from herding.model.walking import distance_to_pen

PEN = shapely.Polygon([(0, 0), (30, 0), (30, 30), (15, 8), (0, 30)])


def test_without_fences_it_is_the_straight_distance(rng):
    at = rng.uniform(-20, 50, (2, 2000))
    distances = distance_to_pen(PEN, 0, shapely.LineString(), 2, PEN)(at)
    np.testing.assert_allclose(distances, shapely.distance(PEN, shapely.points(at.T)), atol=1e-12)


def test_each_part_of_a_pen_that_a_fence_cuts_is_a_goal():
    walk = distance_to_pen(PEN, 0, shapely.LineString([(15, -60), (15, 60)]), 2, PEN)
    np.testing.assert_allclose(walk(np.array([[-9.0, 41], [9, 9]])), [9, 11], atol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("has_second_order", "tolerance"), [(True, 0.02), (False, 0.03)])
def test_the_way_through_a_zigzag(monkeypatch, has_second_order, tolerance):
    """With so small a range, it is nearly straight from tip to tip."""
    march = eikonalfm.fast_marching

    def refusing(*given):
        if given[-1] == 2 and not has_second_order:
            raise RuntimeError
        return march(*given)

    monkeypatch.setattr(eikonalfm, "fast_marching", refusing)
    monkeypatch.setattr(walking, "_walk_within", walking._walk_within.__wrapped__)  # not cached
    walls = [[(-20, 30), (-20, -20), (80, -20)], [(-20, 30), (40, 30), (40, -10)]]
    fences = shapely.MultiLineString([*walls, [(50, -20), (50, 20)]])
    walk = distance_to_pen(shapely.box(0, -15, 10, -5), 0, fences, 0.4, PEN)
    exact = np.hypot(10, 30) + np.hypot(10, 30) + 30
    assert walk(np.array([[60.0], [-10]]))[0] == pytest.approx(exact, rel=tolerance)

import numpy as np
import pytest

from herding.runs.summary import (
    angle_between,
    crowd_distances,
    distance_from_route,
    distance_to_destination,
    outcome,
)
from tests.paper.claims.made_up import DRIVING, run_of


@pytest.mark.parametrize("level", ["M100", "N8000"])
def test_distances_to_the_crowd_by_hand(level):
    distances = crowd_distances(run_of(level, DRIVING, 1, 1))
    np.testing.assert_allclose(distances[0], [30, 30, 25, np.hypot(5, 25)])


def test_the_way_ends_at_the_mean_and_at_the_destination():
    run = run_of("M100", [[-23, -24], [0, -17], [25, -20], [-20, -20]], 1, 1)
    run["mean"][-1] = [20, -20]
    np.testing.assert_allclose(distance_from_route(run)[-1], [5, 3, 5, 0])
    assert distance_to_destination(run)[-1] == 40


def test_angles_have_no_sign():
    vectors = np.array([[0.0, 3], [0, -3], [-1, 0], [5, 5]])
    np.testing.assert_allclose(angle_between(vectors, np.array([2.0, 0])), [90, 90, 180, 45])


def test_an_outcome_by_hand():
    run = run_of("M100", DRIVING, 2, np.arange(11.0))
    run = run.assign_coords(slice=range(10))
    run["control"][:] = 0
    run["control"][3, 1] = [6, 8]
    expected = {"final_x": 21, "final_y": 16, "final_variance": 740, "final_cost": 12}
    expected |= {"mean_cost": 7, "mean_speed": 10 / 40, "top_speed": 10}
    assert outcome(run) == pytest.approx(expected)

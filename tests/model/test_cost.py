from fractions import Fraction

import numpy as np
import pytest

from herding import Experiment
from herding.model.cost import Cost, Displacement, Moments

EXPERIMENT = Experiment(
    dogs={"positions": [[0, 0], [1, 1]]},
    cost={
        "destination": [1, 2],
        "variance_ratio": 0.5,
        "variance_weight": 3,
        "destination_weight": 4,
        "control_weight": 8,
    },
)
START = Moments(np.array([4.0, 6.0]), 20.0)
COST = Cost(EXPERIMENT, START)


def test_the_three_costs_by_hand():
    assert COST.of_variance(START) == 3 / 4 * 10**2
    assert COST.of_destination(START) == 4 / 2 * 5**2
    assert COST.of_control(np.array([[3.0, 4.0], [0.0, 1.0]])) == 8 / 4 * 26


def test_a_change_far_below_the_costs_last_digit_is_exact():
    def move(size):
        return Displacement(np.array([size, -size]), 3 * size, 5 * size**2)

    def exact(size):
        size = Fraction(size)
        variance = 20 + 6 * size + 3 * size**2
        return (
            Fraction(3, 4) * (variance - 10) ** 2 + 2 * ((3 + size) ** 2 + (4 - size) ** 2)
        ) / 10

    old, new = 1e-9, 1.00000001e-9
    change = COST.crowd_change(START, move(old), move(new))
    expected = float(exact(new) - exact(old))
    assert expected < np.spacing(float(exact(old)))
    assert change.value == pytest.approx(expected, rel=1e-6, abs=0)
    assert abs(change.value - expected) <= change.round_off < 1e-4 * expected

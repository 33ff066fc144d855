from fractions import Fraction

import numpy as np
import pytest

from herding import Experiment
from herding.assembly.inputs import Inputs
from herding.assembly.particles import particles_of
from tests.terms import price, probe, sheep_at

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
SHEEP = np.array([[2.0, 6], [2, 10], [1, -1], [0.5, 0]])  # E = (4, 6) and V = 20


def test_the_three_costs_by_hand(pool):
    cost, crowd = particles_of(Inputs(EXPERIMENT, pool, sheep=SHEEP)).cost, sheep_at(SHEEP[:2])
    assert price(cost.terms["variance"], crowd) == 3 / 4 * 10**2
    assert price(cost.terms["destination"], crowd) == 4 / 2 * 5**2
    assert cost.of_controls(np.array([[[3.0, 4.0], [0.0, 1.0]]])) == 8 / 4 * 26


def test_a_change_far_below_the_costs_last_digit_is_exact(pool):
    """With the dogs on springs and no other force, a slice can be worked out in fractions."""
    free = {"friction": 0, "potential": {"formula": 0}}
    springs = {"potential": {"formula": "r^2 / 2"}}
    experiment = EXPERIMENT.changed(crowd=free, dogs=springs, time={"step": 2**-10})
    system, step = particles_of(Inputs(experiment, pool, sheep=SHEEP)), Fraction(2**-10)
    x, v = np.vectorize(Fraction)(SHEEP).reshape(2, 2, 2)

    def last_stage(speed):
        dogs = Fraction(1, 2) + step / 2 * Fraction(speed)
        end = x + step * (v + step / 2 * (dogs - (x + step / 2 * v)))
        mean = end.sum(axis=1) / 2
        variance = ((end - mean[:, None]) ** 2).sum() / 2
        return (Fraction(3, 4) * (variance - 10) ** 2 + 2 * ((mean - [1, 2]) ** 2).sum()) / 60

    old, new = 1.0, 1 + 2.0**-20
    _, change, round_off = probe(system, system.start, np.full((2, 2), old), np.full((2, 2), new))
    expected = float(last_stage(new) - last_stage(old))
    assert expected < np.spacing(float(last_stage(old)))
    assert change == pytest.approx(expected, rel=1e-4, abs=0)
    assert abs(change - expected) <= round_off < 0.1 * expected
